//! The file layouts that `volpr-gen` fills in.
