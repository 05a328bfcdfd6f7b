# The problems of the paper's Table 2, the data of its section 4.4, and real genotypes of mice.
# docs/reference/data.md explains the keys and credits the sources.
# The LIBSVM site publishes no checksums, and has once replaced a
# .bz2 file by .xz: its files are recognised by their fingerprints.

p1:
  title: E2006.train
  file: E2006.train.bz2
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/E2006.train.bz2
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/E2006.train.xz
  megabytes: 200
  read: {format: libsvm, index_base: 1}
  shape: [16087, 150360]

p2:
  title: E2006.test
  file: E2006.test.bz2
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/E2006.test.bz2
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/E2006.test.xz
  megabytes: 50
  read: {format: libsvm, index_base: 1}
  shape: [3308, 150358]

p3:
  title: pyrim_scale_expanded5
  file: pyrim_scale
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/pyrim_scale
  megabytes: 0.01
  read: {format: libsvm, index_base: 1}
  recipe: {degree: 5}
  shape: [74, 201376]
  fingerprint: {norm_b: 5.7767535, max_correlation: 48.791, total: -1651042.1}

p4:
  title: triazines_scale_expanded4
  file: triazines_scale
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/triazines_scale
  megabytes: 0.06
  read: {format: libsvm, index_base: 1}
  recipe: {degree: 4}
  shape: [186, 635376]
  fingerprint: {norm_b: 9.1455012, max_correlation: 121.248, total: 29845558}

p5:
  title: abalone_scale_expanded7
  file: abalone.csv
  read: {target: rings}
  recipe: {unit_range: true, degree: 7}
  shape: [4177, 6435]
  fingerprint: {norm_b: 674.97333, max_correlation: 41493, total: -149483.31}

p6:
  title: bodyfat_scale_expanded7
  file: bodyfat_scale
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/bodyfat_scale
  megabytes: 0.04
  read: {format: libsvm, index_base: 1}
  recipe: {degree: 7}
  shape: [252, 116280]
  fingerprint: {norm_b: 16.759427, max_correlation: 266.0046, total: -33999.21}

p7:
  title: housing_scale_expanded7
  file: housing_scale
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/housing_scale
  megabytes: 0.07
  read: {format: libsvm, index_base: 1}
  recipe: {degree: 7}
  shape: [506, 77520]
  fingerprint: {norm_b: 547.38135, max_correlation: 11401.6, total: -63667.433}

p8:
  title: mpg_scale_expanded7
  file: auto-mpg.csv
  read: {target: mpg}
  recipe: {unit_range: true, degree: 7}
  shape: [392, 3432]
  fingerprint: {norm_b: 489.18886, max_correlation: 9190.8, total: -1043.1983}

p9:
  title: space_ga_scale_expanded9
  file: space_ga_scale
  urls:
    - https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/regression/space_ga_scale
  megabytes: 0.3
  read: {format: libsvm, index_base: 1}
  recipe: {degree: 9}
  shape: [3107, 5005]
  fingerprint: {norm_b: 33.963254, max_correlation: 1790.3594, total: 18666.171}

p10:
  title: DLBCL_H
  file: DLBCL-NIH.data
  urls:
    - https://raw.githubusercontent.com/yuwenchang/TCDFS/b631a100c47ad70fd78df69b418ea8d2c4aee255/data/DLBCL-NIH.data
  megabytes: 14
  read: {header: false, target: 1, positive: Dead, missing: zero}
  recipe: {first_rows: 160, unit_norm: true}
  shape: [160, 7399]
  fingerprint: {norm_b: 9.3808315, max_correlation: 3.3086079, total: 1193.9596}

p11:
  title: lung_H1
  file: 06_lung.arff
  urls:
    - https://raw.githubusercontent.com/mmayo888/GeneExpressionDatasets/1b24a06d664e16fd0289886dc580f4d7853d52ee/biolab/arff/06_lung.arff
  megabytes: 20
  read: {target: -1, positive: AD, missing: zero}
  recipe: {flip_labels: true, unit_norm: true}
  shape: [203, 12600]

p12:
  title: NervousSystem
  file: centralNervousSystem_outcome.data
  urls:
    - https://raw.githubusercontent.com/titanggraita/TA/01491bfb938a0043f715a064c237f331ffc6daca/data/centralNervousSystem_outcome.data
  megabytes: 1.7
  sha256: 489019a8c2b43695bae6980b8c930c537004bcae9706d51c006be7d5b5d96d23
  read: {header: false, target: -1, positive: Class0, missing: zero}
  recipe: {unit_norm: true}
  shape: [60, 7129]
  fingerprint: {norm_b: 6.244998, max_correlation: 5.135408, total: 20256.794}

# The file has one feature more than the paper's Table 2.
p13:
  title: ovarian_P
  file: Ovarian.arff
  urls:
    - https://openml.org/data/v1/download/22112159/Ovarian.arff
  megabytes: 35
  read: {target: -1, positive: Normal, missing: zero}
  recipe: {unit_norm: true}
  shape: [253, 15154]

p14:
  title: DLBCL_S
  file: DLBCL-Stanford.zip
  urls:
    - https://raw.githubusercontent.com/zhonghuawu/design/ff65e99e5888c28a2c634077c4da76de7725f9d3/datas/DLBCL-Stanford/DLBCL-Stanford.zip
  megabytes: 0.6
  sha256: 527da18aa703ce8e3edb4bdab0184499b0c5be4d71aead823b6c42b5b87fdb68
  read: {member: DLBCL-Stanford.data, header: false, target: -1, positive: activated, missing: zero}
  recipe: {unit_norm: true}
  shape: [47, 4026]
  fingerprint: {norm_b: 4.7958315, max_correlation: 3.6627674, total: 1629.2571}

p15:
  title: lung_M
  file: LungCancer-Michigan.zip
  urls:
    - https://raw.githubusercontent.com/zhonghuawu/design/ff65e99e5888c28a2c634077c4da76de7725f9d3/datas/LungCancer-Michigan.zip
  megabytes: 2.9
  sha256: ae26b555943514f112fa5b9a2f47f834624542d4b0f0ddd9e6eb4770c0ddb792
  read: {member: lung-michigan.data, header: false, target: -1, positive: Normal, missing: zero}
  recipe: {unit_norm: true}
  shape: [96, 7129]
  fingerprint: {norm_b: 3.1622777, max_correlation: 2.9306263, total: 48155.836}

scheetz:
  title: rat eye, TRIM32
  file: rat.rda
  urls:
    - https://raw.githubusercontent.com/cran/RaSEn/eba0e58f31cd5a451880db9f714d9c9d797dc9d6/data/rat.rda
  megabytes: 3.4
  sha256: 175827591a44c3570d9020712edc931670aed2678a90f5bca32268336755931a
  recipe: {widest: 3000}
  shape: [120, 3000]
  fingerprint: {norm_b: 91.930784, max_correlation: 12194.994, total: 2254799.1}

mice:
  title: mouse genotypes, body mass index
  file: mice.RData
  urls:
    - https://raw.githubusercontent.com/gdlc/BGLR-R/f66f9bc07a735803ddfb9625f6eea0fe46c3df57/data/mice.RData
  megabytes: 2.1
  sha256: 5aec95f7736460cbc98f90fbf02dc12693786d24353bea054768c0da8ae9e3a5
  read: {matrix: mice.X, target: "mice.pheno:Obesity.BMI"}
  shape: [1814, 10346]
  fingerprint: {norm_b: 19.634551, max_correlation: 1567.7776, total: 14033609}
