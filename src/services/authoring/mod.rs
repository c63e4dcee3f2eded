//! What the commands do with local files. Nothing here knows of flags, prints, or uses the network.

pub(crate) mod group_tree;
pub(crate) mod key_file;
pub(crate) mod load;
pub(crate) mod schema;
pub(crate) mod starter;
pub(crate) mod test_files;
pub(crate) mod validation;
