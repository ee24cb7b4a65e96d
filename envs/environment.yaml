# What the workflow's jobs import. Made from requirements.txt by `make pins`; do not edit.
# A comment gives the version there, where conda-forge lacks it.
# Jobs take levycarma and Snakemake from the installation that started them.
name: levycarma
channels:
  - conda-forge
dependencies:
  - python==3.11.17
  - astropy-base==8.0.1  # 8.0.3
  - cdsapi==0.7.7
  - cfgrib==0.9.15.1
  - cftime==1.6.6  # 1.6.7
  - ipykernel==7.4.0
  - jsonschema==4.26.0
  - latex2mathml==3.77.0  # 3.81.1
  - llvmlite==0.50.0
  - markdown-it-py==4.2.0  # 4.4.0
  - matplotlib-base==3.11.2
  - narwhals==2.27.1  # 2.31.0
  - nbformat==5.11.1
  - netcdf4==1.7.4  # 1.7.6
  - numba==0.68.0  # 0.68.1
  - numpy==2.4.6
  - openpyxl==3.1.5
  - pandas==3.0.6  # 3.1.2
  - papermill==2.7.0
  - pillow==12.3.0  # 13.0.0
  - pooch==1.9.0
  - pyarrow==25.0.0  # 26.0.1
  - pygments==2.21.0
  - pyyaml==6.0.3  # 6.0.5
  - requests==2.34.2
  - scipy==1.17.1
  - statsmodels==0.15.0
  - threadpoolctl==3.7.0  # 3.8.0
  - tqdm==4.70.1  # 4.70.2
  - python-tzdata==2026.5  # 2026.6
  - xarray==2026.9.0
  - zarr==3.1.6
