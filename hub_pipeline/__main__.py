"""This module lets `python -m hub_pipeline` run the command line."""

import sys

from hub_pipeline.cli.main import main

sys.exit(main())
