# Numbers printed in M. D. Eggen, "The multivariate ARMA/CARMA transformation relation" (preprint).
# They are strings so that the last printed digit is known. They serve the comparison and the
# simulated data set; no fit reads them. Matrices run row by row; T is temperature, U is wind.
seasonality: # Table 3, c0 to c21
  T: 226.15 -0.000072 -0.049 -0.11 -12.094 1.63 0.23 -0.23 1.88 2.81 0.33 -0.040 0.16 1.54 0.13 0.14 -0.094 0.45 -0.15 0.049 -0.014 0.11
  U: 11.18 -0.00011 0.19 0.17 22.58 -4.29 -0.40 0.015 0.88 -0.33 -0.29 -0.69 1.12 0.18 0.59 -0.57 1.06 -0.37 0.66 0.19 0.95 0.31
var: # Table 4
  intercept: 0.0003 -0.0014
  intercept_t: 0.058 -0.12
  ar:
    - 1.53 0.0008 -0.10 1.73
    - -0.73 0.024 -0.097 -1.03
    - 0.27 0.0029 0.14 0.32
    - -0.10 0.023 0.0026 -0.041
  ar_t:
    - 186.43 0.25 -4.94 208.67
    - -48.83 -3.78 -2.56 -63.25
    - 17.88 0.45 3.79 19.37
    - -12.18 6.91 0.13 -4.92
variance: # Tables 5 and 6, one line a segment
  T:
    - -595.152 749.200 289.857 -153.179 -140.785
    - 0.089 0.103 0.022 0.033 0.014
    - 13.000 -228.138 75.488 80.783 87.432
  U:
    - -32.767 -333.062 1960.769 370.204 -945.071
    - 22.726 -127.933 89.798 126.536 2.515 -24.633 -22.122
    - 113.995 93.302 20.305 33.465 22.639 -58.418 -7.422 -170.865 -83.501
nig: # Table 7: a, b, delta, mu, KS statistic, KS p-value
  T: 2.93 0.398 1.70 -0.234 0.007 0.47
  U: 3.13 -0.0781 1.77 0.0471 0.005 0.90
mcar: # Table 8, A1 to A4
  - -2.53 -0.00083 0.10 -2.72
  - -2.87 0.022 0.41 -3.15
  - -4.41 0.043 0.36 -4.43
  - 0.030 -0.0019 0.054 0.029
eigenvalues: # Table 9: two real values, then the real and imaginary part of each pair
  A: -2.21 -2.15 0.0067 0.0021 -0.20 1.42 -0.25 1.40
  F: 0.18 0.68 -0.024 0.41 0.28 0.38 0.94 0.035
  F_modulus: 0.18 0.68 0.41 0.47 0.94
  perturbation: -0.03 # added to every entry of A1 to A4, in the text after the table
  perturbed: -0.00032 0.0062
beta: # Table 10
  c_delta: "1.709"
  beta: 1.009 0.01174 -0.03310 1.002
  bounds: 1.194 1.247
  squares: 0.0001382 0.001096
  misses: 0.02358 1.255e-16
sigma: 1.018 -0.02238 1.006 # entries 11, 12, 22
