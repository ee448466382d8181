from kinegraph import Person
from reported_take import reported


def test_a_person_gives_each_joints_sigma_by_name():
    person = Person(reported(0, hidden=("left_wrist",)))
    assert person.sigmas.keys() == person.joints.keys()
    assert (person.sigmas["left_wrist"], person.sigmas["right_wrist"]) == (0.18, 0.016)
