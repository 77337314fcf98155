"""A run reports its progress to this logger, and the command line displays it."""

import logging

# Records carry `done` and `total` where there is something to count.
progress_log = logging.getLogger("hub_pipeline.progress")
