"""The twin's counters and random numbers."""

import numpy as np


class Done(Exception):
    pass


class Run:
    def __init__(self, instance, seed, max_fe, switches):
        self.n = instance.n
        self.table = [[instance.distance(a, b) for b in range(self.n)] for a in range(self.n)]
        self.state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        self.max_fe, self.switches = max_fe, switches
        self.fe = self.de = self.generations = 0
        self.best, self.improvements = None, []

    def d(self, a, b):
        """A lookup that costs a DE."""
        self.de += 1
        return self.table[a][b]

    def length(self, tour):
        return sum(self.table[tour[k - 1]][tour[k]] for k in range(self.n))

    def report(self, tour, de=0):
        assert sorted(tour) == list(range(self.n))
        self.fe += 1
        self.de += de
        if self.best is None or self.length(tour) < self.length(self.best):
            self.best = list(tour)
            self.improvements.append((self.fe, self.de, self.length(tour)))
        if self.fe == self.max_fe:
            raise Done
        return tour

    def bits(self):
        z = self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def below(self, count):
        return (self.bits() >> 32) * count >> 32

    def fraction(self):
        return (self.bits() >> 11) / 2**53

    def draw(self, pool, drawn):
        k = drawn + self.below(len(pool) - drawn)
        pool[drawn], pool[k] = pool[k], pool[drawn]
        return pool[drawn]


def edge(a, b):
    return frozenset((a, b))
