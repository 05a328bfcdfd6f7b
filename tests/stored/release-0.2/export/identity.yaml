time_limit: 5
problems:
  - name: identity
    file: identity.svm
    weights: {kind: explicit, values: [4, 3, 2, 1]}
