input_draw:
- 7
- 52
- 169
- 203
- 392
intervention.child_scenario:
- baseline
- supplement
intervention.maternal_scenario:
- baseline
- vitamins
random_seed:
- 1
- 2
