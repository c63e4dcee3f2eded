//! The policy files that are built in. A policy adds one to its own files with `preset: NAME`.

/// A built-in policy file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preset {
    pub name: &'static str,
    /// The file name that errors and explanations show.
    pub file: &'static str,
    pub text: &'static str,
    /// A small policy that uses it, and tests for that.
    #[cfg(feature = "sidecar")]
    pub starter: &'static str,
}

/// Builds each preset from `NAME.yaml` and `NAME.starter.yaml` in this folder.
macro_rules! presets {
    ($($name:literal),*) => {
        [$(Preset {
            name: $name,
            file: concat!("<preset ", $name, ">"),
            text: include_str!(concat!($name, ".yaml")),
            #[cfg(feature = "sidecar")]
            starter: include_str!(concat!($name, ".starter.yaml")),
        }),*]
    };
}

pub(crate) const PRESETS: [Preset; 3] = presets!("harness-idp", "wso2-icp", "scalr");

impl Preset {
    pub fn named(name: &str) -> Option<Self> {
        PRESETS.into_iter().find(|preset| preset.name == name)
    }
}

/// Whether a file name, as diagnostics and explanations show it, is a preset's.
#[cfg(feature = "sidecar")]
pub(crate) fn is_preset_file(name: &str) -> bool {
    PRESETS.iter().any(|preset| preset.file == name)
}
