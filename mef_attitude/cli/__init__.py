"""The `mef-attitude` command."""
