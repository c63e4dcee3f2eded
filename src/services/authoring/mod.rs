//! What the commands do with local files.

pub(crate) mod key_file;
pub(crate) mod load;
pub(crate) mod schema;
pub(crate) mod starter;
pub(crate) mod test_files;
