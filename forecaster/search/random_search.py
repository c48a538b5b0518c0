from forecaster.search.base import Problem, Proposals
from forecaster.search.space import point_at


def search(problem: Problem) -> Proposals:
    while True:
        positions = problem.rng.random((problem.population, len(problem.space)))
        yield [point_at(problem.space, position) for position in positions]
