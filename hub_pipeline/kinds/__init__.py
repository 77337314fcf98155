"""Each kind of hub declares its own tables, stages and pages here, so shared code need not ask."""
