"""Pajek's networks and projects, and Infomap's multilayer sections, which extend that format."""

import re
from collections.abc import Iterator
from dataclasses import replace

import xxhash

from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.candidate import Candidate
from firmcore_dist.readers.dataset import Dataset
from firmcore_dist.readers.formats.networks.pajek_sections import (
    HEADING,
    PAJEK_SECTIONS,
    Network,
    PajekSplit,
    read_outline,
    read_vertices,
)
from firmcore_dist.readers.tabular.interpretation import base_decoder
from firmcore_dist.readers.tabular.names import distinct
from firmcore_dist.readers.tabular.roles import weight_selection
from firmcore_dist.readers.text.blocks import SectionedText

_FIRST_HEADING = re.compile(
    r"\*(network|vertices|multilayer|multiplex|intra|inter|arcs|edges|partition|vector)(\s|$)", re.I
)
_INFOMAP = "infomap format; *Multilayer rows are `layer node layer node`, *Intra rows `layer u v`"
_NO_RELATION = "0"


def recognises(candidate: Candidate) -> bool:
    first = next((line.text for line in candidate.sample.lines if line.text[0] not in "#%"), "")
    return _FIRST_HEADING.match(first.strip()) is not None


def plan(candidate: Candidate) -> Dataset:
    candidate.refuse_options("pajek", "delimiter")
    sample, options = candidate.sample, candidate.options
    sections = SectionedText(sample.text, sample.start, HEADING)
    networks, passed_over = read_outline(sections)
    is_pajek = all(network.sections <= PAJEK_SECTIONS.keys() for network in networks)
    # The list of vertices covers both sides of a two-mode network, so no id needs a prefix.
    selection = weight_selection(str(sample.text), options)
    decoder = replace(base_decoder(options, candidate.layer, selection), prefixes={})

    numberings: frozenset[str] = frozenset()
    if is_pajek and (len(networks) > 1 or candidate.file.context.is_one_of_several):
        numberings = frozenset(_numberings(sections, networks))
    by_label = len(numberings) > 1 or (candidate.keeps_ids_apart and bool(numberings))
    layers = _layer_names(networks, candidate)
    split = PajekSplit(sections, decoder, {n.start: n for n in networks}, layers, by_label)

    traits = ["pajek format" if is_pajek else _INFOMAP]
    has_layers = len(networks) > 1 or any(network.relations for network in networks)
    if has_layers and not options.single_layer:
        traits.append(f"a layer for each {'network' if len(networks) > 1 else 'relation'}")
    if by_label:
        traits.append("the networks number their vertices differently, so ids are the labels")
    dataset = Dataset.whole(str(sample.text), sample.size, split, "; ".join(traits))
    if is_pajek and not has_layers and not options.names_layers:
        dataset = replace(dataset, lacks_layers=True)
    notices = [Notice(f"Not read: the {kind} sections.") for kind in passed_over]
    declared = [layers[network.start][key] for network in networks for key in network.relations]
    return replace(dataset, id_spaces=numberings, notices=notices, declared_layers=declared)


def _layer_names(networks: list[Network], candidate: Candidate) -> dict[int, dict[str, str]]:
    """Map each network's offset, then each relation's number ("" for none), to a layer name."""
    titles = distinct({str(place + 1): network.name for place, network in enumerate(networks)})
    layers = {}
    for network, title in zip(networks, titles.values(), strict=True):
        names = distinct(network.relations)
        names[""] = names.get(_NO_RELATION, _NO_RELATION) if network.relations else candidate.layer
        if len(networks) > 1:
            has_several = len(network.relations) > 1
            names = {key: f"{title}: {own}" if has_several else title for key, own in names.items()}
        if candidate.options.names_layers:
            names = dict.fromkeys(names, candidate.layer)
        layers[network.start] = names
    return layers


def _numberings(sections: SectionedText, networks: list[Network]) -> Iterator[str]:
    """Hash the vertex numbers and labels of each network that has labels."""
    starts = {network.start for network in networks}
    for start, vertices in read_vertices(sections).items():
        if start in starts and vertices["label"].null_count < len(vertices):
            yield xxhash.xxh3_64_hexdigest(repr(vertices.to_pydict()).encode())
