"""Graph files as people have them give the same graph, or a message that says why not."""

import io
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpidist.errors import InputError
from mpidist.network import load_graph
from mpidist.network.load import parse_graph


def read(content, name="graph.txt", **keywords):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_graph(data, Path(name), **keywords)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def named_links(graph):
    return {(graph.labels[one], graph.labels[other]) for one, other in graph.links}


# Every spelling is of a triangle with a tail.
LINKS = [[0, 1], [0, 2], [1, 2], [2, 3]]
PLAIN = "0 1\n0 2\n1 2\n2 3\n"
NAMED = "a b\na c\nb c\nc d\n"
MATRIX = "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n"
GRAPHML = "\n".join(nx.generate_graphml(nx.Graph(LINKS)))
NUMBERED = [
    PLAIN,
    PLAIN.encode("utf-16"),
    PLAIN.replace(" ", "\t").replace("\n", "\r\n").encode("utf-8-sig"),
    "0, 1\n0,2,\n1 2\n2,3",
    "0;1;\n;;\n0;2;\n1;2;\n2;3;\n",
    "0 1;\n0\t2\n  1   2\n2 3\n",
    "# links\n0 1 # first\n% more\n\n0 2#x\n1 2\n// last\n2 3\n",
    "My network\n" + PLAIN,
    "A ring of 4, with a tail\n\nfirst second\n" + PLAIN,
    "4 nodes, 4 links\n" + PLAIN,
    "4 4\n" + PLAIN,
    "4\n" + PLAIN,
    "id,Target,Source\n7,1,0\n8,2,0\n9,2,1\n10,3,2\n",
    ",source,target\n0,0,1\n1,0,2\n2,1,2\n3,2,3\n",
    "from,to,length,speed\n0,1,5,5\n0,2,5,5\n1,2,5,5\n2,3,5,5\n",
    "0,1,fibre\n0,2,radio\n1,2,fibre\n2,3,fibre\n",
    PLAIN.replace("\n", " {}\n"),
    PLAIN.replace(" ", " -- "),
    PLAIN + "1 0\n3 2\n3 3\n0 1\n",
    "0.0e+00 1.0e+00\n0.0 2.0\n1 2\n2 3\n",
    npy(LINKS),
    MATRIX,
    "Adjacency matrix\n" + MATRIX.replace(" ", ";"),
    MATRIX.replace("0", "0.0e+00").replace("1", "1.0e+00"),
    "1 1 1 0\n1 1 1 0\n1 1 1 1\n0 0 1 1\n",
    "0 1 2 3\n" + MATRIX,
    ",0,1,2,3\n0,0,1,1,0\n1,1,0,1,0\n2,1,1,0,1\n3,0,0,1,0\n",
    npy(np.loadtxt(io.StringIO(MATRIX), dtype=bool)),
    GRAPHML,
    ('<?xml version="1.0" encoding="utf-8"?>' + GRAPHML).encode("utf-16"),
    "\n".join(nx.generate_gml(nx.Graph(LINKS))),
    json.dumps(nx.node_link_data(nx.Graph(LINKS), edges="links")),
    json.dumps(nx.node_link_data(nx.MultiGraph(LINKS * 2), edges="edges")),
]
LETTERED = [
    NAMED,
    "source target\n" + NAMED,
    "Links of the network\nnode1 node2\n" + NAMED,
    "Our links this year\n" + NAMED,
    "Backbone north\n" + NAMED.replace(" ", ","),
    '"From node";"To node"\n' + NAMED.replace(" ", ";"),
    "left right km\n" + NAMED.replace("\n", " 5\n"),
    "a b c d\n" + MATRIX,
    "a 0 1 1 0\nb 1 0 1 0\nc 1 1 0 1\nd 0 0 1 0\n",
    "  a b c d\na 0 1 1 0\nb 1 0 1 0\nc 1 1 0 1\nd 0 0 1 0\n",
    "node,a,b,c,d\nd,0,0,1,0\na,0,1,1,0\nb,1,0,1,0\nc,1,1,0,1\n",
    ",a,b,c,d\na,,1,1,\nb,1,,1,\nc,1,1,,1\nd,,,1,\n",
]


@pytest.mark.parametrize("content", NUMBERED + LETTERED, ids=lambda content: repr(content)[:40])
def test_every_spelling_gives_the_same_graph(content):
    graph = read(content)
    assert graph.labels == tuple("abcd" if content in LETTERED else "0123")
    assert (graph.links.tolist(), graph.directed) == (LINKS, False)


@pytest.mark.parametrize(
    ("content", "links"),
    [
        (
            "\"New York\" Boston\nBoston 'Le Mans'\n",
            {("Boston", "New York"), ("Boston", "Le Mans")},
        ),
        ("New York,Bus #1\nBus #1,O'Hare\n", {("Bus #1", "New York"), ("Bus #1", "O'Hare")}),
        ('"Paris, TX",x\nx,y\n', {("Paris, TX", "x"), ("x", "y")}),
        ("Köln;Zürich\n".encode("cp1252"), {("Köln", "Zürich")}),
        ("Köln;Zürich;".encode() + b"\x80", {("Köln", "Zürich")}),
        ("Le\u00a0Mans,a\nb,Le Mans\n", {("a", "Le Mans"), ("b", "Le Mans")}),
        ("source sink\nsink a\n", {("sink", "source"), ("a", "sink")}),
        ("node1 node2\nnode3 node4\n", {("node1", "node2"), ("node3", "node4")}),
        ("hub 1\n1 2\n2 3\n", {("1", "hub"), ("1", "2"), ("2", "3")}),
        ("hub gate\ngate 1\n1 2\n2 3\n", {("gate", "hub"), ("1", "gate"), ("1", "2"), ("2", "3")}),
        ("0 1\n1 2\n", {("0", "1"), ("1", "2")}),
        ("0 1\n2 0\n", {("0", "1"), ("0", "2")}),
        ("0 1\n1 0\n", {("0", "1")}),
        ("a,b\n0,1\n1,2\n", {("0", "1"), ("1", "2")}),
        ("source,target\n0,1\n1,0\n", {("0", "1")}),
        ("0 1 0\n1 0 1\n0 1 0\n", {("0", "1"), ("1", "2")}),
        ("0,1,2\n0,1,1\n1,0,1\n1,1,0\n", {("0", "1"), ("0", "2"), ("1", "2")}),
        ("1 2 1\n2 3 1\n3 1 1\n", {("1", "2"), ("1", "3"), ("2", "3")}),
        ("a b 1\nb c 1\n", {("a", "b"), ("b", "c")}),
    ],
)
def test_labels_and_small_tables(content, links):
    graph = read(content)
    assert named_links(graph) == links
    assert set(graph.labels) == {label for link in links for label in link}


@pytest.mark.parametrize(
    "content",
    [
        "1 2 0.25\n0 1 0.5\n2 1 0.25\n",
        "0 1 0,5\n1 2 0,25\n",
        "0;1;0,5\n1;2;0,25\n",
        "weight,from,to\n0.5,0,1\n0.25,1,2\n",
        "0 1 {'weight': 0.5, 'kind': 'a b'}\n1 2 {'weight': np.float64(0.25)}\n",
        "0,1,{'weight': 0.5}\n1,2,\"{'a': 1, 'weight': 0.25}\"\n",
        "0.5 0.5 0\n0.5 0.25 0.25\n0 0.25 0.75\n",
        "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ]\n"
        "edge [ source 0 target 1 weight 5e-1 ] edge [ source 1 target 2 weight 0.25 ] ]",
    ],
)
def test_weights(content):
    graph = read(content)
    assert (graph.links.tolist(), graph.weights.tolist()) == ([[0, 1], [1, 2]], [0.5, 0.25])


def test_weights_that_disagree_are_set_aside():
    graph = read("0 1 2\n1 0 3\n1 2 1\n2 3 1\n")
    assert graph.weights is None
    assert "weights ignored: link 0 1" in graph.notes[-1]


@pytest.mark.parametrize(
    ("content", "directed"),
    [
        ("1 0\n2 1\n0 2\n", True),
        ("0 0 1\n1 0 0\n0 1 0\n", True),
        ("# directed\n1 0\n2 1\n0 2\n", False),
        ("1 -> 0\n2 -> 1\n0 -> 2\n", False),
        ("Source,Target,Type\n1,0,Directed\n2,1,Directed\n0,2,Directed\n", False),
        ("\n".join(nx.generate_graphml(nx.DiGraph([(1, 0), (2, 1), (0, 2)]))), False),
    ],
)
def test_arrows(content, directed):
    graph = read(content, directed=directed)
    assert (graph.directed, graph.links.tolist()) == (True, [[0, 2], [1, 0], [2, 1]])


def test_a_label_alone_is_a_node_without_links():
    assert read("0 1\n1 2\n7\n").labels == ("0", "1", "2", "7")
    assert read("0\n").labels == ("0",)


def test_an_unknown_header_over_names_is_pointed_out():
    with pytest.raises(InputError, match=r"line 1 \(`left right`\).*put # before it"):
        read("left right\n" + NAMED).require_connected()


def test_the_format_or_the_extension_settles_an_ambiguous_table():
    with pytest.raises(InputError, match=r"2 by 2.*--graph-format matrix or --graph-format edges"):
        read("0 2\n2 0\n")
    assert read("0 2\n2 0\n", form="matrix").labels == ("0", "1")
    assert read("0 2\n2 0\n", form="edges").labels == ("0", "2")
    assert read("0 2\n2 0\n", "graph.EDGES").labels == ("0", "2")


def test_gml_as_topology_collections_write_it(tmp_path):
    path = tmp_path / "zoo.GML"
    path.write_bytes(
        """Creator "someone" # 5" disks
        graph [ node [ id 10 label "São [Paulo]" Latitude -23.5 ] node [ id 2 label "São [Paulo]" ]
        node [ id 3 ] edge [ source 2 target 10 ] edge [ source 10 target 2 ]
        edge [ source 3 target 2 ] ]""".encode()
    )
    graph = load_graph(path)
    assert (graph.labels, graph.links.tolist()) == (("2", "3", "10"), [[0, 1], [0, 2]])
    assert graph.attributes[2] == {"label": "São [Paulo]", "Latitude": -23.5}


def test_graphml_defaults_and_declared_encoding():
    graph = read(
        """<?xml version="1.0" encoding="iso-8859-2"?><graphml>
        <key id="d" for="node" attr.name="load" attr.type="double"><default>1.5</default></key>
        <graph edgedefault="undirected"><node id="Łódź"/><node id="a"><data key="d">2</data></node>
        <edge source="a" target="Łódź"/></graph></graphml>""".encode("iso-8859-2")
    )
    assert (graph.labels, graph.attributes) == (("a", "Łódź"), ({"load": 2}, {"load": 1.5}))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.txt", "# nothing\n", "empty"),
        ("g.csv", "source,target\n", "no links"),
        ("g.csv", "0,1\n,2\n2,3\n", "line 2 .*needs two nodes"),
        ("g.txt", "0-1\n1-2\n", "no line holds a link"),
        ("g.txt", "0 1 2 3\n1 2\n2 3\n", "line 1 .*4 cells are ambiguous"),
        ("g.txt", "0 1 2\n1 2\n2 3\n", "line 1 .*3 cells are ambiguous"),
        ("g.txt", "a b\nb New York\n", "line 2 .*'York' is not a weight"),
        ("g.txt", "(0, 1)\n(1, 2)\n", "brackets"),
        ("g.txt", "3 2\n1 2\n2 3\n", "line 1 .*ambiguous.*counts"),
        ("g.txt", "0 1 0\n0 0 1\n1 0 0\n", "not symmetric: it links 0 to 1.*--directed"),
        ("g.txt", "1 -1 0\n-1 2 -1\n0 -1 1\n", "node 0 to node 1 is negative"),
        ("g.txt", MATRIX[:-3], "a matrix is square"),
        ("g.txt", MATRIX.replace("1 1 0 1", "1 x 0 1"), "line 3 .*'x' is not a number"),
        ("g.txt", "0 1 1\n1 0 1\n1 1 0\n0 0 1\n", "a matrix is square"),
        ("g.csv", 'a,b\nb,"c\nd"\n', "line 2: a quote is not closed"),
        ("g.txt", "0 1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0\n", "labels, or weights"),
        ("g.txt", "1 2 5 7\n2 3 5 7\n3 4 5 7\n4 1 5 7\n", "ambiguous: a 4 by 4 table"),
        ("g.matrix", PLAIN, "no square matrix"),
        ("g.txt", "%%MatrixMarket matrix\n3 3 2\n2 1\n3 2\n", "not read"),
        ("g.adjlist", "0 1 2\n1 2 0\n", "not read"),
        ("g.npy", npy(np.array([{}])), "no NumPy array of numbers"),
        ("g.npy", npy(np.eye(4))[:-8], "no NumPy array of numbers"),
        ("g.npy", npy(np.ones((4, 5))), r"shape \(4, 5\)"),
        ("g.gml", "graph [ node [ id 0 ]", "not valid GML"),
        ("g.gml", "graph [" + " a [" * 100, "nested more than 64"),
        ("g.json", "[" * 100_000, "nested more than 64"),
        ("g.json", '{"nodes": [}', "line 1"),
        ("g.json", "[1]", 'needs "nodes"'),
        ("g.json", '{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "two nodes have the id"),
        ("g.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "ends at '2'"),
        ("g.json", '{"directed": "false", "nodes": [], "links": []}', "true or false"),
        ("g.graphml", "<graphml>" + "<a>" * 100, "nested more than 64"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY e "x">]>' + GRAPHML, "XML entities"),
        ("g.graphml", "<graphml><graph/><graph/></graphml>", "2 GraphML graphs"),
        ("g.graphml", GRAPHML.replace('target="3"', 'target="9"'), "ends at '9'"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_fault_is_named(name, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, name)
    assert name in str(caught.value)


@st.composite
def connected_links(draw):
    size = draw(st.integers(2, 7))
    links = [(node, draw(st.integers(0, node - 1))) for node in range(1, size)]
    links += draw(st.lists(st.permutations(range(size)).map(lambda order: tuple(order[:2]))))
    return size, draw(st.permutations(links))


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    sample=connected_links(),
    label=st.sampled_from([str, lambda n: str(n + 1), "bus{}".format, '"No. {}, east"'.format]),
    separator=st.sampled_from([" ", "\t", ",", ", ", ";"]),
    top=st.sampled_from(["", "# remark\n", "source{0}target\n", "Net of the north\nfrom{0}to\n"]),
    end=st.sampled_from(["", " {{}}", "{0}0.5", " # remark"]),
)
def test_an_edge_list_is_read_as_written_or_called_ambiguous(sample, label, separator, top, end):
    size, links = sample
    lines = [label(one) + separator + label(other) + end.format(separator) for one, other in links]
    try:
        graph = read(top.format(separator) + "\n".join(lines))
    except InputError as error:
        assert "ambiguous" in str(error) and "source" not in top
    else:
        assert graph.labels == tuple(label(node).strip('"') for node in range(size))
        assert graph.links.tolist() == sorted(map(sorted, set(map(frozenset, links))))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    sample=connected_links(),
    separator=st.sampled_from(" \t,;"),
    directed=st.booleans(),
    weight=st.sampled_from([1, 0.25]),
)
def test_a_matrix_is_read_as_written(sample, separator, directed, weight):
    size, links = sample
    other = nx.DiGraph(links) if directed else nx.Graph(links)
    file = io.StringIO()
    np.savetxt(file, weight * nx.to_numpy_array(other, range(size)), "%g", separator)
    graph = read(file.getvalue(), directed=directed)
    assert graph.size == size
    assert graph.links.tolist() == sorted(map(list if directed else sorted, other.edges))


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    content=st.binary(max_size=30) | st.text('ab0012.,;\t"  #\n\n-{}', max_size=30),
    name=st.sampled_from(["g.txt", "g.txt", "g.matrix", "g.npy", "g.gml", "g.json", "g.graphml"]),
)
def test_any_content_gives_a_graph_or_an_input_error(content, name):
    try:
        graph = read(content, name)
    except InputError as error:
        assert name in str(error)
    else:
        assert all(0 <= one < other < graph.size for one, other in graph.links)
