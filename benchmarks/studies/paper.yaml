# The paper's experiment. Put the OpenKBP patients in a folder "openkbp" beside this file.
format: 1
name: The paper's experiment
cases: [intracranial, tg119, openkbp/pt_265]
methods: [multistart, iterative]
beams: 7
thresholds: [0.1, all, 0.5, 0.05, 0.01]
grids: [10, 5, 1]
