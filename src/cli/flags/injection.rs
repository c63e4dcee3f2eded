//! The flags that say what injected pods get.

use crate::services::kubernetes::Injection;

/// What all injected pods get.
#[derive(clap::Args)]
#[command(next_help_heading = "Injection")]
pub(crate) struct InjectionArgs {
    /// The sidecar's image
    #[arg(long, default_value = concat!("scopegate:", env!("CARGO_PKG_VERSION")))]
    image: String,
    /// Leave pods in this namespace alone, like those in kube-system; the injector's own belongs here
    #[arg(long, value_name = "NAMESPACE", value_delimiter = ',')]
    skip_namespace: Vec<String>,
    /// The feed for pods that name no policy, or whose feed is `default`
    #[arg(long, value_name = "URL")]
    default_feed: Option<String>,
    /// A public key that sidecars require feed revisions to be signed with; repeat for more
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    trusted_key: Vec<String>,
    /// Let sidecars follow a feed without TLS
    #[arg(long)]
    insecure_connect: bool,
}

impl InjectionArgs {
    pub fn into_config(self) -> Injection {
        Injection {
            image: self.image,
            skipped_namespaces: self.skip_namespace,
            default_feed: self.default_feed,
            trusted_keys: self.trusted_key,
            insecure_connect: self.insecure_connect,
        }
    }
}
