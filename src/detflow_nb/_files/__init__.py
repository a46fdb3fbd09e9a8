"""Files and streams of any format: unpacking, encodings, and writing whole or not at all."""
