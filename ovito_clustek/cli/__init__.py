"""The `ovito-clustek` command: parse, call, print."""
