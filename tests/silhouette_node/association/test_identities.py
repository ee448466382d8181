import numpy as np
import pytest

from kinegraph_core.config import Pointer
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Observation, Silhouette
from silhouette_node.association.clothing import Clothing
from silhouette_node.association.identities import Identities, MainPerson, Traits
from staged_scene import Stage

RIG, RED, BLUE = Stage(size=(320, 240)).rig, (40, 40, 200), (200, 60, 30)
TRUNKS = {1: np.array([0.0, 0.8, 1.0]), 2: np.array([0.3, -0.8, 1.0])}


def dressed(time, colour):
    clothing, image = Clothing(), np.full((40, 20, 3), colour, np.uint8)
    clothing.learn(Observation(0, (Silhouette(np.full((40, 20), 255, np.uint8), 0, 0),), (image,)))
    return Traits(time, clothing, np.zeros(3), 1.7)


@pytest.mark.parametrize(("time", "colour", "expected"), [(59, RED, 1), (61, RED, 2), (5, BLUE, 2)])
def test_an_id_comes_back_with_the_same_clothes_within_a_minute(time, colour, expected):
    identities = Identities()
    identities.confirm(identities.identify(dressed(0, RED)))
    identities.release(1, dressed(0, RED))
    assert identities.identify(dressed(time, colour)) == expected


def test_somebody_stands_in_for_the_main_person_only_after_a_while_and_until_they_return():
    main, found = MainPerson(RIG, None), []
    for time, people in ((0, (1, 2)), (1, (2,)), (3, (2,)), (4, (2, 1))):
        main.update(time, {person: TRUNKS[person] for person in people})
        found.append(main.person)
    assert found == [1, 1, 2, 1]


def test_a_pointer_chooses_the_main_person_or_nobody():
    head = "{}:{},{}".format(RIG[0].name, *RIG[0].project(np.add(TRUNKS[2], (0, 0, 0.6))))
    for text, expected in (("0.2,-0.6", 2), (head, 2), ("3,3", 0)):
        (main := MainPerson(RIG, Pointer.parse(text))).update(0, TRUNKS)
        assert main.person == expected
    with pytest.raises(KinegraphError, match="X,Y"):
        Pointer.parse("nan,1")
