//! Tells a PostgreSQL connection string from the path of an SQLite file.
//!
//! A mistyped connection string must not become a file's name: the control plane would start on an empty store of its
//! own, and messages about the file would show the password.

use std::path::Path;

use anyhow::{Result, bail};

use super::postgres::{is_keyword, is_url, mentions_password};

const EXPECTED: &str = "the store is a file's path, a postgres:// URL, or settings such as `host=db user=scopegate`; \
                        start a path that looks like one of those with ./";

/// Which database the text of `--store` names.
pub(super) enum Location {
    Sqlite,
    Postgres,
}

impl Location {
    /// Fails for a text that is neither a connection string nor safe to take for a path.
    pub fn of(text: &str) -> Result<Self> {
        if is_url(text) {
            return Ok(Self::Postgres);
        }
        let keywords = keywords(text);
        let has_settings = keywords.iter().any(|word| is_keyword(&word.to_ascii_lowercase()));
        let is_another_url = text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('='));
        let path = Path::new(text);
        if has_settings && !is_another_url && !is_evidently_a_file(text) {
            if path.is_file() {
                tracing::warn!("a file has the connection string as its name, and is not used; to use it, prefix ./");
            }
            return Ok(Self::Postgres);
        }
        if text.contains("://") {
            bail!(EXPECTED);
        }
        let is_suspect = keywords.len() > 1 || is_like_a_url(text) || mentions_password(text);
        if is_suspect && !path.is_file() && !is_evidently_a_file(text) {
            bail!(EXPECTED);
        }
        Ok(Self::Sqlite)
    }
}

/// The words that stand before an `=`, as `host` and `user` do in `host=db user=u`.
fn keywords(text: &str) -> Vec<&str> {
    let mut keywords = Vec::new();
    for (index, _) in text.match_indices('=') {
        let before = text[..index].trim_end();
        let word = before.rsplit(|c: char| c.is_whitespace() || ";,&?'\"".contains(c)).next().unwrap_or_default();
        if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
            keywords.push(word);
        }
    }
    keywords
}

/// Whether it is a URL whose scheme is damaged or missing, such as `user:password@db/name`.
fn is_like_a_url(text: &str) -> bool {
    let lowercase = text.trim_start().to_ascii_lowercase();
    let has_scheme = ["postgres:", "postgresql:", "jdbc:"].iter().any(|scheme| lowercase.starts_with(scheme));
    let has_credentials = text.split_once(':').is_some_and(|(_, rest)| rest.contains('@'));
    has_scheme || has_credentials
}

/// Whether it starts with `./`, lies in a folder that exists, or names a database file that exists.
fn is_evidently_a_file(text: &str) -> bool {
    let path = Path::new(text);
    if text.starts_with("./") {
        return true;
    }
    if mentions_password(text) {
        return text.starts_with('/') && path.is_file();
    }
    // The parent of `//user:password@db` is the root.
    let is_in_a_folder = !text.starts_with("//") && path.parent().is_some_and(Path::is_dir);
    let has_suffix = [".db", ".sqlite", ".sqlite3"].iter().any(|suffix| text.ends_with(suffix));
    is_in_a_folder || (has_suffix && keywords(text).len() == 1 && path.is_file())
}
