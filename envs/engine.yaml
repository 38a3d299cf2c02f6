channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - netcdf4 =1.7.5
  - numba =0.68.1
  - numpy =2.4.6
  - pandas =3.1.2
  - pyyaml =6.0.5
  - scipy =1.17.1
  - threadpoolctl =3.8.0
  - tqdm =4.70.2
  - typer =0.29.4
  - xarray =2026.9.0
