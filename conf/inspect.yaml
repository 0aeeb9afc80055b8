defaults:
  - _self_
  - data: file

out: null # a .png to draw the data into; worth a look before the first run
overwrite: false # replace a picture that exists
