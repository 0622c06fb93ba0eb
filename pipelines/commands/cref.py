"""The `cref` command."""

import typer

app = typer.Typer()
