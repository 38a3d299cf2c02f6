channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - netcdf4 =1.7.4
  - numba =0.68.0
  - numpy =2.4.6
  - pandas =3.0.6
  - pyyaml =6.0.3
  - scipy =1.17.1
  - threadpoolctl =3.7.0
  - tqdm =4.70.1
  - typer =0.27.3
  - xarray =2026.9.0
