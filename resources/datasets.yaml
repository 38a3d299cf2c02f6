# The paper's recordings. docs/datasets.md gives their credit and terms.
# The addresses and checksums come from public loaders, and have not been tried against the hosts.

# O'Doherty, Cardoso, Makin and Sabes, CC-BY-4.0. A .mat is about 110 MB and an .nwb about 1 GB.
grid_reaching:
  sessions:
    indy_20160915_01: {files: [indy_20160915_01.mat, indy_20160915_01.nwb]}
    indy_20160916_01: {files: [indy_20160916_01.mat, indy_20160916_01.nwb]}
    indy_20160921_01: {files: [indy_20160921_01.mat, indy_20160921_01.nwb]}
    indy_20160927_04: {files: [indy_20160927_04.mat, indy_20160927_04.nwb]}
    indy_20160927_06: {files: [indy_20160927_06.mat, indy_20160927_06.nwb]}
  files:
    indy_20160915_01.mat:
      url: https://zenodo.org/records/3854034/files/indy_20160915_01.mat
      md5: "ef6a95c5a1a8d2126b90f5be0505e398"
    indy_20160915_01.nwb:
      url: https://zenodo.org/record/1467954/files/indy_20160915_01.nwb
      md5: "fbb6a85425a1b25ee63461f12bf38da0"
    indy_20160916_01.mat:
      url: https://zenodo.org/records/3854034/files/indy_20160916_01.mat
      md5: "5587d27f46efa3c09a7f589f2addf3a9"
    indy_20160916_01.nwb:
      url: https://zenodo.org/record/1467051/files/indy_20160916_01.nwb
      md5: "8da61ee486a13b8455a5027b6ab148f2"
    indy_20160921_01.mat:
      url: https://zenodo.org/records/3854034/files/indy_20160921_01.mat
      md5: "788a0fc779bdfffa8388b1108e1d1ce5"
    indy_20160921_01.nwb:
      url: https://zenodo.org/record/1451794/files/indy_20160921_01.nwb
      md5: "29e8b007c2bcf5c5304e91604bd2d32b"
    indy_20160927_04.mat:
      url: https://zenodo.org/records/3854034/files/indy_20160927_04.mat
      md5: "c7f84c83f10494b34ec836ed2b3c9d58"
    indy_20160927_04.nwb:
      url: https://zenodo.org/record/1433943/files/indy_20160927_04.nwb
      md5: "e3ae1b6d8441c4a4e26bb883009405d7"
    indy_20160927_06.mat:
      url: https://zenodo.org/records/3854034/files/indy_20160927_06.mat
      md5: "af9b8bacc1079e5a1edb2bd6eadecfb8"
    indy_20160927_06.nwb:
      url: https://zenodo.org/record/1432819/files/indy_20160927_06.nwb
      md5: "c9cf222be6004498c5b0e31fb3d27eed"

# Flint, Lindberg, Jordan, Miller and Slutzky (2012), in CRCNS DREAM. Sizes and checksums are unknown.
center_out:
  terms: scientific use only, cite the contributors and CRCNS, and do not redistribute
  sessions:
    e1_sess1: {files: [Flint_2012_e1.mat], element: 1}
    e2_sess2: {files: [Flint_2012_e2.mat], element: 2}
    e3_sess1: {files: [Flint_2012_e3.mat], element: 1}
    e3_sess2: {files: [Flint_2012_e3.mat], element: 2}
  files:
    Flint_2012_e1.mat:
      url: https://portal.nersc.gov/project/crcns/download/dream/data_sets/Flint_2012
      portal_path: dream/data_sets/Flint_2012/Flint_2012_e1.mat
    Flint_2012_e2.mat:
      url: https://portal.nersc.gov/project/crcns/download/dream/data_sets/Flint_2012
      portal_path: dream/data_sets/Flint_2012/Flint_2012_e2.mat
    Flint_2012_e3.mat:
      url: https://portal.nersc.gov/project/crcns/download/dream/data_sets/Flint_2012
      portal_path: dream/data_sets/Flint_2012/Flint_2012_e3.mat
