defaults:
  - data: file
