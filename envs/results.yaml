channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - matplotlib-base =3.11.2
  - netcdf4 =1.7.4
  - numpy =2.4.6
  - pandas =3.0.6
  - pyyaml =6.0.3
  - scipy =1.17.1
  - seaborn-base =0.13.2
  - statsmodels =0.15.0
  - typer =0.27.3
  - xarray =2026.9.0
