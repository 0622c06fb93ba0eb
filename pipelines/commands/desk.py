"""The `desk` command."""

import typer

app = typer.Typer()
