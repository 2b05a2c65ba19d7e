"""Pictures, long traces and point sources, beside the tools of each field."""
