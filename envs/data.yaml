channels:
  - conda-forge
  - nodefaults
dependencies:
  - python =3.11
  - h5py =3.16.0
  - netcdf4 =1.7.5
  - numpy =2.4.6
  - pandas =3.1.2
  - pynwb =4.2.0
  - pyyaml =6.0.5
  - requests =2.34.2
  - scipy =1.17.1
  - tqdm =4.70.2
  - typer =0.29.4
  - xarray =2026.9.0
