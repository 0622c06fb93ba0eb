"""The `portfolio` command."""

import typer

app = typer.Typer()
