from pathlib import Path

import click

from paper import causes, database, examples, five


@click.command()
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper_results",
    show_default=True,
    help="The folder for the figures and the table of claims.",
)
@click.option("--quick", is_flag=True, help="Use small volumes and few windows, to try it out.")
@click.option(
    "--causes",
    "find_causes",
    is_flag=True,
    help="Instead, check the generator and vary one thing at a time, to see why claims fail.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
def main(output: Path, quick: bool, find_causes: bool, seed: int) -> None:
    """Repeat the paper's experiments, and set each of its claims beside the result."""
    output.mkdir(parents=True, exist_ok=True)
    if find_causes:
        text = causes.run(quick, seed)
        (output / "causes.md").write_text(text + "\n", encoding="utf-8")
        click.echo(text)
        return
    claims = [
        *examples.run(output),
        *five.run(output, quick, seed),
        *database.run(output, quick, seed),
    ]
    lines = ["| The paper | Here | Holds |", "|---|---|---|", *(each.row() for each in claims)]
    (output / "claims.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    click.echo("\n".join(lines))


main(prog_name="scripts/reproduce_paper")
