# The defaults on open cases. Put the OpenKBP patients in a folder "openkbp" beside this file.
format: 1
name: The defaults on six cases
cases:
  - tg119
  - intracranial
  - openkbp/pt_265
  - openkbp/pt_109
  - openkbp/pt_200
  - openkbp/pt_99
beams: 7
