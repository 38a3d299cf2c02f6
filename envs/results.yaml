channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - matplotlib-base =3.11.2
  - netcdf4 =1.7.5
  - numpy =2.4.6
  - pandas =3.1.2
  - pyyaml =6.0.5
  - scipy =1.17.1
  - seaborn-base =0.13.2
  - statsmodels =0.15.0
  - typer =0.29.4
  - xarray =2026.9.0
