"""Saving a stock network in the formats that take only plain names."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

from pgmpy.models import DiscreteBayesianNetwork

from bnplant.errors import listing, warn
from bnplant.network.cpds import table_cpd
from bnplant.plant.edits import free_name

_UNFIT = re.compile(r"[^\w.-]+")
_FORMATS = ("bif", "net", "uai", "xdsl", "xmlbif")
_NEED_PLAIN_NAMES = ("bif", "net")


def has_unfit_names(network: DiscreteBayesianNetwork) -> bool:
    names = (
        each for cpd in network.cpds for each in (cpd.variable, *cpd.state_names[cpd.variable])
    )
    return any(_UNFIT.search(str(each)) for each in names)


def save_readably(network: DiscreteBayesianNetwork, filename: str, filetype: str = "bif") -> None:
    """As pgmpy's ``save``, which would write such names into a file that nothing can read."""
    suffix = str(filename).rpartition(".")[2].lower()
    if (suffix if suffix in _FORMATS else filetype) in _NEED_PLAIN_NAMES:
        nodes = _fit(network)
        states = {cpd.variable: _fit(cpd.state_names[cpd.variable]) for cpd in network.cpds}
        changed = {
            str(old): new
            for each in (nodes, *states.values())
            for old, new in each.items()
            if str(old) != new
        }
        plain = DiscreteBayesianNetwork(
            [(nodes[tail], nodes[head]) for tail, head in network.edges]
        )
        plain.add_nodes_from(nodes.values())
        for cpd in network.cpds:
            (name, own), *parents = (
                (nodes[each], [*states[each].values()]) for each in cpd.variables
            )
            plain.cpds.append(table_cpd(name, own, cpd.values, dict(parents)))
        warn(
            f"this format takes only plain names, so {listing(changed)} is written as "
            f"{listing(changed.values())}; filetype='xmlbif' keeps names as they are"
        )
        network = plain
    DiscreteBayesianNetwork.save(network, filename, filetype)


def _fit(names: Iterable[Hashable]) -> dict[Hashable, str]:
    fitted = {name: str(name) for name in names}
    taken = set(fitted.values())
    for name, text in fitted.items():
        if _UNFIT.search(text):
            fitted[name] = free_name(_UNFIT.sub("_", text), taken)
            taken.add(fitted[name])
    return fitted
