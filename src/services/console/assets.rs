//! The console's static files, which are built into the binary from `assets/`.

pub(super) const INDEX_PATH: &str = "/console/";

/// One static file.
pub(super) struct Asset {
    /// The path of its URL.
    pub path: &'static str,
    pub media_type: &'static str,
    pub content: &'static str,
}

macro_rules! asset {
    ($name:literal, $media_type:literal) => {
        Asset {
            path: concat!("/console/", $name),
            media_type: $media_type,
            content: include_str!(concat!("assets/", $name)),
        }
    };
}

pub(super) const ASSETS: [Asset; 13] = [
    Asset { path: INDEX_PATH, media_type: "text/html", content: include_str!("assets/index.html") },
    asset!("style.css", "text/css"),
    asset!("icon.svg", "image/svg+xml"),
    asset!("main.js", "text/javascript"),
    asset!("api.js", "text/javascript"),
    asset!("dom.js", "text/javascript"),
    asset!("editing.js", "text/javascript"),
    asset!("scopes.js", "text/javascript"),
    asset!("denies.js", "text/javascript"),
    asset!("roles.js", "text/javascript"),
    asset!("groups.js", "text/javascript"),
    asset!("questions.js", "text/javascript"),
    asset!("lists.js", "text/javascript"),
];
