"""What C cannot do as Python does is refused at its line, which each case marks with `# here`."""

import pytest

from periapse.orchestrator import InputError
from periapse.orchestrator.build.compiled_blocks.flight_code import flight_files
from support.translation import product_of, write_case

CASES = {
    "Give it its first value in `setup`": """
        self.total += self.x  # here
    """,
    "self.last may have no value here": """
        if dt:
            self.show(self.last)  # here
        self.last = self.x
    """,
    "Keep the state on `self`": """
        COUNT = 0

        class Case(Bench, compiled=True):
            def step(self, t, dt):
                global COUNT  # here
                COUNT += 1
    """,
    "only the Block's own attributes": """
        class Case(Bench, compiled=True):
            calls = 0

            def step(self, t, dt):
                Case.calls += 1  # here
    """,
    "it is a constant. Copy it in `setup`": """
        TOTAL = np.zeros(3)

        class Case(Bench, compiled=True):
            def step(self, t, dt):
                total = np.asarray(TOTAL)
                total += self.u  # here
    """,
    "read-only": """
        TOTAL = np.zeros(3)

        class Case(Bench, compiled=True):
            def step(self, t, dt):
                np.copyto(TOTAL, 1.0)  # here
    """,
    "a list cannot be changed here": """
        def setup(self):
            self.history = []

        def step(self, t, dt):
            self.history.append(self.x)  # here
    """,
    "it is the Block's input": """
        u = self.u
        u /= 2  # here
    """,
    "the parameter gain cannot be assigned": "self.gain = 3  # here",
    "the input x has no value yet": """
        def setup(self):
            self.first = self.x  # here

        def step(self, t, dt):
            pass
    """,
    "self.a is changed in place, and may be the same array as self.b": """
        def setup(self):
            self.a = self.b = np.zeros(3)

        def step(self, t, dt):
            self.a += 1  # here
    """,
    "may be the same array as self.u": """
        def setup(self):
            self.kept = np.zeros(3)

        def step(self, t, dt):
            self.kept *= 0.5  # here
            if self.flag:
                self.kept = self.u
    """,
    "a may be the same array as": """
        a, b = np.zeros(3), np.ones(3)
        chosen = a if self.flag else b
        chosen[0] = 5
        self.show(a)  # here
    """,
    "M may be the same array as": """
        M = self.A * 2
        M.ravel()[0] = 1
        self.show(M)  # here
    """,
    "cannot put floats into an array of integers": """
        a = np.array([0, 0, 0])
        a += self.u  # here
    """,
    "integers at times and floats at others": """
        def setup(self):
            self.a = np.array([0, 0, 0])

        def step(self, t, dt):
            self.a[0] = 0.5  # here
            self.a = self.u * 1
    """,
    "Give it one type and shape": """
        sigma = self.u if self.flag else 1.0  # here
    """,
    "has no value on some paths": """
        if self.flag:
            value = 1
        self.show(value)  # here
    """,
    "Use np.where": "self.show(self.u[self.u > 0])  # here",
    "the ends of a slice must be known": "self.show(self.u[: self.n])  # here",
    "the shape of an array must be known": "self.show(np.zeros(self.n))  # here",
    "the truth of an array is ambiguous": """
        if self.u > 0:  # here
            pass
    """,
    "`try:` has no translation": """
        try:  # here
            self.show(1 / self.x)
        except ZeroDivisionError:
            pass
    """,
    "print has no translation": "print(1)  # here",
    "time has no translation": """
        import time

        class Case(Bench, compiled=True):
            def step(self, t, dt):
                self.show(time.time())  # here
    """,
    "rand has no translation": "self.show(np.random.rand())  # here",
    "rng.integers has no translation": "self.show(self.rng.integers(4))  # here",
    "numpy.linalg.eigvals can only be given values that are known": "self.show(np.linalg.eigvals(self.A))  # here",
    "use A.T @ np.linalg.inv(A @ A.T)": "self.show(np.linalg.pinv(self.A))  # here",
    "is a function that only the run chooses": """
        def step(self, t, dt):
            (self.show if self.flag else self.step)(t, dt)  # here
    """,
    "~ differs between flags and integers": """
        class Alarm(enum.IntFlag):
            HOT = 1
            LOW = 2

        class Case(Bench, compiled=True):
            def step(self, t, dt):
                self.show(~(Alarm.HOT if self.flag else Alarm.LOW))  # here
    """,
    "not float32": "self.show(np.zeros(3, dtype=np.float32))  # here",
    "takes no `out`": "np.add(self.u, 1, np.zeros(3))  # here",
    "unexpected keyword argument 'ddof'": "self.show(self.u.std(ddof=1))  # here",
    "calls itself": """
        def step(self, t, dt):
            if dt > 1:
                self.step(t, dt / 2)  # here
    """,
    "any or all cannot take an iterator": "self.show(any(self.rng.random() < 0.5 for _ in range(3)))  # here",
    "an iterator cannot be kept": "pairs = zip(self.u, self.v)  # here",
    "cannot be unpacked into 4 (in to_matrix)": "self.show(rotations.to_matrix(self.u))  # here",
    "the output out has the shape (80,), and not (3,)": "self.out = self.u  # here",
    "lacks the port's type or shape": """
        self.show(self.out.sum())  # here
        self.out = 0.0
    """,
    "it has a method `check_at_end`": """
        def step(self, t, dt):  # here
            pass

        def check_at_end(self):
            pass
    """,
    "its input label is str": """
        label = Input("")

        def step(self, t, dt):  # here
            pass
    """,
}


@pytest.mark.parametrize("reason", CASES)
def test_it_is_refused_at_its_line(reason, tmp_path):
    product = product_of(write_case(tmp_path, CASES[reason]), tmp_path)
    with pytest.raises(InputError) as refusal:
        flight_files(product, {}, tmp_path / "block.c")
    (problem,) = refusal.value.problems
    assert reason in problem.message
    assert problem.place.file == str(tmp_path / "case.py")
    assert (tmp_path / "case.py").read_text().splitlines()[problem.place.line - 1].endswith("# here")


def test_what_the_options_rule_out_is_not_looked_at(tmp_path):
    text = """
        if self.size > 6:
            print("large")
        self.show(self.x)
    """
    target = write_case(tmp_path, text)
    assert flight_files(product_of(target, tmp_path), {}, tmp_path / "block.c")
    with pytest.raises(InputError, match="print"):
        flight_files(product_of(target, tmp_path, size=7), {}, tmp_path / "block.c")
