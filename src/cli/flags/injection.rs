//! The flags that say what all injected pods get.

use crate::services::kubernetes::Injection;

#[derive(clap::Args)]
#[command(next_help_heading = "Injection")]
pub(crate) struct InjectionArgs {
    /// The sidecar's container image
    #[arg(long, default_value = concat!("scopegate:", env!("CARGO_PKG_VERSION")))]
    image: String,
    /// Never inject into pods in this namespace; repeat for more. Name the injector's own namespace here. kube-system
    /// is always skipped
    #[arg(long, value_name = "NAMESPACE", value_delimiter = ',')]
    skip_namespace: Vec<String>,
    /// The control plane to follow, for pods whose annotations name no policy, or give `default` as their feed
    #[arg(long, value_name = "URL")]
    default_feed: Option<String>,
    /// Make sidecars serve only revisions that are signed with this public key; repeat for more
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
