//! Editor features: a snapshot in, plain data and byte ranges out.
