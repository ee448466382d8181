import numpy as np

from pose_estimator.features.hashing import HashIndex, tune


def test_tuned_tables_find_near_codes():
    random = np.random.default_rng(0)
    bits = random.random((20_000, 320)) < 0.5
    codes = np.packbits(bits, axis=1).view(np.uint64)
    queries = np.packbits(bits[:200] ^ (random.random((200, 320)) < 0.1), axis=1).view(np.uint64)
    length, tables = tune(codes, queries[:50], 320)
    assert tables * 0.5**length < 0.01, "a query should read under 1% of the codes"
    index = HashIndex(codes, bits=320, length=length, tables=tables)
    assert np.mean([index.neighbours(query, 1)[0] == n for n, query in enumerate(queries)]) > 0.9


def test_a_query_like_nothing_still_gets_neighbours():
    codes = np.zeros((30, 5), np.uint64)
    assert len(HashIndex(codes, bits=320, length=8, tables=2).neighbours(~codes[0], 20)) == 20
