"""A second checker of docs/safety.md, which starts from raw readings and knows no filter.

It looks for witnesses: a place that the rule says the body may enter, and that the scans did not
clear. Wherever the record leaves a doubt, the doubt goes to the robot. Points are complex numbers,
x + iy, in the odometry frame unless a name says otherwise.

Hold these against the page, in this order:

    body, odometry, scans       What is measured: the body and its core, its path, each beam.
    promises                    Lemmas 1 and 2.
    area                        Lemma 3.
    border                      Lemma 4.
    fence                       Lemma 5.
    rule                        The four tests.
    base                        Assumption 2.
    walls, sensing              Assumption 3: the odometry and the map's place.
    stamps, arrivals            Assumption 3: the scans' stamps.

`frames`, `views`, `commands` and `checker` only keep the books.
"""
