def doubts_about(problem, best, intervals, inflation):
    return []
