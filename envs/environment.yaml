# conda env create -f envs/environment.yaml, then `pip install --no-deps -e .` inside it.
name: levycarma
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
