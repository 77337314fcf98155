"""Real hubs lie in ../shared/hubs, which is not part of the repository."""

import subprocess
import tarfile

import pytest
import yaml
from filelock import FileLock

from hub_pipeline_tests.support.warehouses import REPOSITORY, Output, command

SHARED = REPOSITORY.parent / "shared" / "hubs"


class RealHubs:
    """Each hub is unpacked and run once, for all test processes."""

    def __init__(self, folder):
        self._folder, self.shared = folder, SHARED

    def root(self, name):
        archive = name.partition("/")[0]
        with FileLock(self._folder / f"{archive}.lock"):
            bundle = SHARED / f"{archive}.bundle"
            if bundle.exists() and not (self._folder / archive).exists():
                subprocess.run(["git", "clone", "-q", bundle, self._folder / archive], check=True)
            if not (self._folder / archive).exists():
                with tarfile.open(SHARED / f"{archive}.tar.xz") as tar:
                    tar.extractall(self._folder, filter="data")
        return self._folder / name

    def config(self, name):
        path = SHARED / f"{name}.pipeline.yml"
        return path if path.exists() else None

    def run(self, name):
        out = Output(self.root(name), self._folder / "out" / name, self.config(name))
        with FileLock(self._folder / f"{name.replace('/', '-')}.run.lock"):
            if not out.warehouse.exists():
                options = ["--config", out.config] if out.config else []
                done = command("run", out.hub, "--out", out.folder, *options)
                assert (done.returncode, done.stderr) == (0, "")
        return out

    def update(self, name, more_settings="", change=lambda settings: None):
        """The same without Dagster, whose import and events other hubs have shown."""
        stem = self._folder / name.replace("/", "-")
        config = stem.with_suffix(".yml") if self.config(name) or more_settings else None
        out = Output(self.root(name), self._folder / "out" / name, config)
        with FileLock(stem.with_suffix(".run.lock")):
            if config:
                given = self.config(name).read_text() if self.config(name) else ""
                change(settings := yaml.safe_load(f"{given}\n{more_settings}"))
                config.write_text(yaml.safe_dump(settings))
            return out if out.warehouse.exists() else out.update(with_files=True)


@pytest.fixture(scope="session")
def real(shared_folder):
    if not SHARED.is_dir():
        pytest.skip("the real hubs are not in ../shared/hubs")
    folder = shared_folder / "real"
    folder.mkdir(exist_ok=True)
    return RealHubs(folder)
