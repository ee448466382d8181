from dataclasses import replace

from mangling import check_mangled, respellings
from motion_graph.graph.transitions_file import read_transitions

TEXT = "# mine\nfrom_clip,from_time,to_clip,to_time\ndance_0,1,pas chassé.amc,0.4\n"


def test_any_way_of_saving_gives_the_same_and_damage_gets_one_line(couple, tmp_path):
    library, path = replace(couple, names=("dance_0", "pas chasse\u0301")), tmp_path / "é t.csv"
    turned = "To Clip;To Time;From Clip;From Time\npas chassé;0,4;dance_0;1".encode()
    for data in (*respellings(TEXT).values(), turned, TEXT.upper().encode(), TEXT.replace(",", "\t").encode()):
        path.write_bytes(data)
        assert library.nodes[read_transitions(path, library)].tolist() == [[60, library.starts[1] + 24]]
    for pairs in check_mangled(lambda path: read_transitions(path, library), path, TEXT, 200):
        assert ((pairs >= 0) & (pairs < len(library.nodes))).all()
