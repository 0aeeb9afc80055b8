model: ???  # the folder of a finished run, or its model.pt
out: ???  # FILE.onnx for ONNX, or FILE.pt2 for a torch.export program
overwrite: false  # replace an existing out
