"""Choosing the reader or writer for a path. Heavy libraries load only for their own formats."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack

from bnplant.errors import InputError, check_choice, listing, warn
from bnplant.heap import collector_paused
from bnplant.io.atomic import PathLike, write_atomically, write_together
from bnplant.io.tables.columns import LAYOUTS, TEXT, match_tables
from bnplant.io.tables.csv_files import delimited_file, read_delimited
from bnplant.io.tables.reader import plant_from_sheets
from bnplant.io.tables.writer import plant_tables
from bnplant.plant.access import target_of
from bnplant.plant.doubts import warn_of_doubts
from bnplant.plant.plant import Plant

if TYPE_CHECKING:
    from bnplant.network.plant_network import PlantNetwork

EXAMPLES = ("didactic", "gas_supply", "pressure", "pressure_expanded")
MODEL_SUFFIXES = (".yaml", ".yml", ".json")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_FORMATS = "a folder of CSV tables, an .xlsx workbook, or a .yaml or .json model file"


class ReadOptions(TypedDict, total=False):
    node_limit: str | None
    mission_time: float | None
    probabilities: str | None
    encoding: str | None


class Contents(NamedTuple):
    """A plant, and the parts of its model file, if any, that only a network can hold."""

    plant: Plant
    path: Path
    document: dict[str, Any]
    extras: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()  # How the columns of tables were read.

    def model(self, target: float | None = None) -> PlantNetwork:
        from bnplant.network.plant_network import PlantNetwork

        if not self.extras:
            return PlantNetwork.from_plant(self.plant, target)
        from bnplant.io.modelfile.network_sections import model_from_document

        return model_from_document(
            self.path, self.document, self.plant, target_of(self.plant, target)
        )


def load_example(name: str, *, node_limit: str | None = None) -> Plant:
    """Read one of the paper's plants, with its target.

    Parameters
    ----------
    name : {"didactic", "gas_supply", "pressure", "pressure_expanded"}
    node_limit : {"per_pipe", "total"}, optional
        What a node's capacity bounds, in place of the file's choice.

    Returns
    -------
    Plant

    Raises
    ------
    InputError
        If the name is unknown.

    Examples
    --------
    >>> load_example("gas_supply")
    <Plant 'gas_supply': 4 stages, 57 nodes, 102 pipes, 87 components, target 0.5>
    """
    return read_plant(example_path(name), node_limit=node_limit)


def example_path(name: str) -> Path:
    check_choice("example", name, EXAMPLES)
    return Path(__file__).with_name("examples") / name


def read_plant(
    path: PathLike,
    *,
    node_limit: str | None = None,
    mission_time: float | None = None,
    probabilities: str | None = None,
    encoding: str | None = None,
) -> Plant:
    """Read a plant from its files.

    Parameters
    ----------
    path : str or path
        A folder of CSV tables, a workbook, a model file, or a folder in the authors' JSON form.
    node_limit : {"per_pipe", "total"}, optional
        What a node's capacity bounds, in place of the file's choice.
    mission_time : float, optional
        For failure rates that have none of their own.
    probabilities : str, optional
        Which probability file of the authors' form to use.
    encoding : str, optional
        For text that is not Unicode, such as ``"cp1250"``.

    Returns
    -------
    Plant

    Raises
    ------
    InputError
        With every problem that was found, each with its file and row.
    TooLargeError
        If a file is past a limit of size or nesting.
    """
    contents = read_contents(
        path,
        node_limit=node_limit,
        mission_time=mission_time,
        probabilities=probabilities,
        encoding=encoding,
    )
    if contents.extras:
        warn(
            f"{path}: a plant alone leaves out the file's {listing(contents.extras)}; use "
            "read_model"
        )
    return contents.plant


def read_model(
    path: PathLike, *, target: float | None = None, **options: Unpack[ReadOptions]
) -> PlantNetwork:
    """Read a model file, or any plant, as a network.

    Parameters
    ----------
    path : str or path
    target : float, optional
        In place of the file's.
    **options
        As for ``read_plant``.

    Returns
    -------
    PlantNetwork

    Raises
    ------
    InputError
        With every problem that was found, or if there is no target.
    """
    return read_contents(path, **options).model(target)


def write_plant(plant: Plant, path: PathLike) -> None:
    """Write a plant, so that ``read_plant`` gives it back.

    Parameters
    ----------
    plant : Plant
    path : str or path
        A ``.xlsx``, ``.yaml`` or ``.json`` file, or with no suffix a folder for CSV tables.

    Raises
    ------
    InputError
        If the suffix is unknown, or the file cannot be written. What was there is then unchanged.
    """
    save_plant(plant, Path(path), every_column=False)


def write_model(model: PlantNetwork, path: PathLike) -> None:
    """Write a whole model, so that ``read_model`` gives the same network.

    Parameters
    ----------
    model : PlantNetwork
    path : str or path
        It ends in ``.yaml`` or ``.json``.

    Raises
    ------
    InputError
        If the suffix is unknown, or the file cannot be written. What was there is then unchanged.
    UnsupportedError
        If the model has a node that a file cannot hold, such as a fault tree.
    """
    from bnplant.io.modelfile.network_sections import model_document
    from bnplant.network.plant_network import PlantNetwork

    if not isinstance(model, PlantNetwork):
        raise InputError(
            f"write_model takes a PlantNetwork, not {model!r}; for a plant, use write_plant"
        )
    if Path(path).suffix.lower() not in MODEL_SUFFIXES:
        raise InputError(
            f"{path}: a model file ends in {listing(MODEL_SUFFIXES)}; for tables, use write_plant"
        )
    _write_document(model_document(model), Path(path))


@collector_paused()
def read_contents(
    path: PathLike,
    *,
    node_limit: str | None = None,
    mission_time: float | None = None,
    probabilities: str | None = None,
    encoding: str | None = None,
) -> Contents:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {path!r}")
    path = Path(path)
    if not path.exists():
        example = (
            "read an example with load_example"
            if str(path) in EXAMPLES
            else f"the examples are {listing(EXAMPLES)}"
        )
        raise InputError(f"{path} does not exist; give {_FORMATS} ({example})")
    suffix = "" if path.is_dir() else path.suffix.lower()
    one_table = path.name if suffix in _TABLE_SUFFIXES else None
    if suffix in _TABLE_SUFFIXES or path.name.casefold() in ("nodes.json", "edges.json"):
        path, suffix = path.parent, ""
    authors = path.is_dir() and any(each.name.casefold() == "nodes.json" for each in path.iterdir())
    if probabilities is not None and not authors:
        raise InputError(f"{path} has no nodes.json, so it has no probability files to choose from")

    document: dict[str, Any] = {}
    extras: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()
    if authors:
        from bnplant.io.authors_json import read_authors_folder

        if any(name.casefold().startswith("nodes") for name in _table_files(path)):
            raise InputError(
                f"{path} has both nodes.json and a nodes table; keep one form in each folder"
            )
        plant = read_authors_folder(path, probabilities, encoding)
    elif path.is_dir():
        files = match_tables(
            str(path), "CSV file", ((name, Path(name).stem) for name in _table_files(path))
        )
        if one_table and one_table.casefold() not in map(str.casefold, files.values()):
            raise InputError(
                f"{path / one_table} would not be read, since its folder's tables are "
                f"{listing(files.values())}; give it the name of the one that it replaces"
            )
        sheets = {
            table: read_delimited(path / name, LAYOUTS[table], encoding)
            for table, name in files.items()
        }
        plant, readings = plant_from_sheets(str(path), sheets, path.resolve().name, mission_time)
    elif suffix in _WORKBOOK_SUFFIXES:
        from bnplant.io.tables.workbook import read_workbook

        place = str(path)
        sheets = read_workbook(
            path, lambda titles: match_tables(place, "sheet", zip(titles, titles, strict=True))
        )
        plant, readings = plant_from_sheets(place, sheets, path.stem, mission_time)
    elif suffix in MODEL_SUFFIXES:
        from bnplant.io.modelfile.plant_sections import (
            NETWORK_SECTIONS,
            plant_from_document,
            read_model_document,
        )

        document = read_model_document(path, encoding)
        plant = plant_from_document(path, document, mission_time)
        extras = tuple(section for section in NETWORK_SECTIONS if document.get(section))
    else:
        raise InputError(f"{path} is not in a known format; save it as {_FORMATS}")
    if node_limit is not None:
        plant = plant.with_settings(node_limit=node_limit)
    return Contents(warn_of_doubts(plant), path, document, extras, readings)


def save_plant(plant: Plant, path: Path, *, every_column: bool) -> None:
    if not isinstance(plant, Plant):
        raise InputError(
            f"write_plant takes a Plant, not {plant!r}; for a network, use write_model"
        )
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix in MODEL_SUFFIXES:
        from bnplant.io.modelfile.plant_sections import plant_document

        _write_document(plant_document(plant), path)
    elif suffix == ".xlsx":
        from bnplant.io.tables.workbook import workbook_file

        write_atomically(path, workbook_file(plant_tables(plant, every_column=every_column), TEXT))
    elif not suffix:
        _write_folder(plant_tables(plant, every_column=every_column), path)
    else:
        raise InputError(f"cannot write a plant as {suffix}; choose {_FORMATS}")


def _table_files(folder: Path) -> list[str]:
    """Without the hidden and lock files that systems and spreadsheets leave."""
    return sorted(
        each.name
        for each in folder.iterdir()
        if each.suffix.lower() in _TABLE_SUFFIXES and each.name[0] not in ".~"
    )


def _write_folder(tables: dict[str, Any], folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    # Tables that are already there are replaced under their own names, so none is left stale.
    names = {table: f"{table}.csv" for table in tables}
    present = ((name, Path(name).stem) for name in _table_files(folder))
    names |= match_tables(str(folder), "CSV file", present, needed=())
    write_together(
        {
            folder / name: delimited_file(tables.get(table) or [LAYOUTS[table].required])
            for table, name in names.items()
        }
    )


def _write_document(document: dict[str, Any], path: Path) -> None:
    from bnplant.io.modelfile.yaml_and_json import document_text

    write_atomically(path, document_text(document, as_json=path.suffix.lower() == ".json"))
