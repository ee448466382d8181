"""The named collections of CMU's motion capture database, and where its BVH copies lie."""

from dataclasses import dataclass

BASE_ADDRESS = (
    "https://raw.githubusercontent.com/una-dinosauria/cmu-mocap/09a07f54f3bbb58797325f009282d0b2048a2871/data"
)
CREDIT = (
    "The data was obtained from mocap.cs.cmu.edu, a database created with funding from NSF EIA-0196217.\n"
    "B. Hahne converted it to BVH. It is free to use, but may not be resold directly."
)


@dataclass(frozen=True)
class Collection:
    summary: str
    trials: dict[int, str]
    """By subject, as in "1-4 7"."""
    fps: float = 120.0
    """The rate of the capture. The BVH copies all say 120."""
    paired: bool = False
    """Whether the two subjects are partners, who then get a folder each."""

    def files(self) -> dict[str, str]:
        """Each clip's path below the base address, by its path in the collection's folder."""
        files = {}
        for subject, spans in self.trials.items():
            for first, _, last in (span.partition("-") for span in spans.split()):
                for trial in range(int(first), int(last or first) + 1):
                    name = f"{subject:02}_{trial:02}.bvh"
                    files[f"{subject}/{name}" if self.paired else name] = f"{subject:03}/{name}"
        return files


# The trials that the benchmark takes perform are left out, so that a library never holds the answer.
COLLECTIONS = {
    "salsa": Collection("a couple dancing", {60: "1-12", 61: "1-12"}, fps=60.0, paired=True),
    "locomotion": Collection(
        "walks, runs, turns and jumps",
        {2: "1-4", 7: "1-12", 8: "1-11", 9: "1-11", 16: "1-4 6-58", 35: "1-26 28-34", 49: "2 4 5"},
    ),
    "sport": Collection(
        "boxing, karate, basketball, soccer and exercises",
        {2: "5 7", 6: "2-15", 10: "1-3 5 6", 11: "1", 13: "17 18 29-31", 14: "1-3 14 20", 135: "4 7 9 11"},
    ),
    "everyday": Collection(
        "sitting, drinking, reaching, cleaning and waving",
        {2: "6 10", 13: "1 4 7 9 10 14 20 23 26", 14: "4 7 10 13 16 24 27 29-32 37"},
    ),
}
