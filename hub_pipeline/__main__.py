import sys

from hub_pipeline.cli.main import main

sys.exit(main())
