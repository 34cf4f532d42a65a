from itertools import combinations

from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from periapse.orchestrator.report.diagram import diagram
from periapse.orchestrator.report.diagram.layout import WIDTH, lay_out


def drawn(names, pairs):
    links = [{"from": f"{a}.y", "to": f"{b}.u", "source": a, "target": b} for a, b in pairs]
    svg = etree.fromstring(diagram({name: {} for name in names}, links))
    return svg.xpath("//text[@class='name']/text()"), len(svg.xpath("//g[@class='edge']"))


def test_a_loop_reads_from_left_to_right_starting_at_its_first_component():
    edges = {("plant", "gyro"): False, ("gyro", "ekf"): False, ("ekf", "pid"): False, ("pid", "plant"): False}
    boxes = lay_out(["plant", "pid", "ekf", "gyro"], edges | {("pid", "ekf"): True}).boxes
    assert sorted(boxes, key=lambda name: boxes[name].x) == ["plant", "gyro", "ekf", "pid"]


def test_parallel_chains_do_not_cross():
    boxes = lay_out(list("abcd"), {("a", "d"): False, ("b", "c"): False}).boxes
    assert (boxes["a"].y < boxes["b"].y) == (boxes["d"].y < boxes["c"].y)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.tuples(*[st.sampled_from("abcdefgh")] * 2).filter(lambda e: e[0] != e[1]), st.booleans()))
def test_boxes_never_overlap_and_each_arrow_joins_its_own(edges):
    layout = lay_out(list("abcdefgh"), edges)
    for a, b in combinations(layout.boxes.values(), 2):
        assert abs(a.x - b.x) > WIDTH or a.y + a.height < b.y or b.y + b.height < a.y
    for edge in edges:
        for name, (x, y) in zip(edge, (layout.routes[edge][0], layout.routes[edge][-1]), strict=True):
            box = layout.boxes[name]
            assert box.x <= x <= box.x + WIDTH and box.y <= y <= box.y + box.height


def test_a_ring_of_a_thousand_is_drawn_whole():
    names = [f"c{i}" for i in range(1000)]
    assert drawn(names, zip(names, names[1:] + names[:1], strict=True)) == (names, 1000)


def test_many_copies_share_a_box():
    copies = [f"chaser[{i}]" for i in range(1, 101)]
    pairs = [("target", copy) for copy in copies] + [("chaser[1]", "chaser[2]")]
    assert drawn(["target", *copies], pairs) == (["target", "chaser[:]"], 2)
