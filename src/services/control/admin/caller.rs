//! Identifies the callers of the admin API, and finds what they may administer.

use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{bail, ensure};
use hyper::HeaderMap;
use ipnet::IpNet;
use tonic::{Code, Request, Status};

use crate::analysis::guard::AdminRights;
use crate::analysis::stand_ins::{PLACEHOLDER_PERMISSION, UNDECLARED_ENVIRONMENT};
use crate::base::text::Quoted;
use crate::engine::decision::Query;
use crate::engine::model::{BindingId, Criticality, Deny, GovernedKind, Id, Policy};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;
use crate::transport::identity::{Authenticator, HttpHeaders, Identity, IdentitySource, warn_of_missing_groups};
use crate::transport::net::Peer;

/// Accepts a JWT from anywhere, and an identity header from a trusted proxy.
pub(super) struct CallerIdentifier {
    authenticator: Arc<Authenticator>,
    /// The addresses from which an identity header counts.
    trusted_proxies: Vec<IpNet>,
}

impl CallerIdentifier {
    pub fn new(authenticator: Arc<Authenticator>, trusted_proxies: Vec<IpNet>) -> anyhow::Result<Self> {
        for source in &authenticator.sources {
            match source {
                IdentitySource::Jwt => {}
                IdentitySource::Header(_) => ensure!(
                    !trusted_proxies.is_empty(),
                    "--identity header:NAME needs --trusted-proxy, or anyone could set that header"
                ),
                _ => bail!("the control plane takes --identity jwt or header:NAME"),
            }
        }
        Ok(Self { authenticator, trusted_proxies })
    }

    pub fn identify(&self, headers: &HeaderMap, peer: Option<&Peer>) -> Result<Identity, Status> {
        if self.authenticator.sources.is_empty() {
            return Err(Status::unauthenticated("the admin API is off; start the control plane with --identity"));
        }
        let is_from_proxy = peer.is_some_and(|peer| self.is_trusted_proxy(peer));
        Ok(self.authenticator.identify(&HttpHeaders { headers, is_from_proxy })?)
    }

    /// Like [`Self::identify`], but first rejects what a browser could have sent.
    ///
    /// Any web page can post a gRPC body as plain text, and the proxy would add the header of the page's visitor.
    pub fn identify_grpc<T>(&self, request: &Request<T>) -> Result<Identity, Status> {
        let headers: &HeaderMap = request.metadata().as_ref();
        let content_type = headers.get("content-type");
        let is_grpc = content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc"));
        if headers.contains_key("origin") || !is_grpc {
            return Err(Status::permission_denied("this is not a gRPC client's call"));
        }
        self.identify(headers, request.extensions().get())
    }

    fn is_trusted_proxy(&self, Peer(address): &Peer) -> bool {
        // An IPv6 listener sees an IPv4 peer as `::ffff:10.0.0.1`.
        let address = address.to_canonical();
        self.trusted_proxies.iter().any(|network| network.contains(&address))
    }
}

pub(super) fn rights_of<'a>(caller: &'a Identity, snapshot: &'a Snapshot) -> Result<AdminRights<'a>, Status> {
    Ok(AdminRights::with_facts(snapshot, &caller.principal, &caller.groups, &caller.facts)?)
}

/// A query that says who the caller is, and asks nothing in particular.
pub(super) fn query_by(caller: &Identity) -> Query<'_> {
    Query::new(&caller.principal, PLACEHOLDER_PERMISSION, "/").groups(&caller.groups).facts(&caller.facts)
}

/// Whether a caller may add or change some things of a kind at `/`. Only the guard can say so of a given change.
pub(super) fn governs_at_root(rights: &AdminRights<'_>, kind: GovernedKind) -> bool {
    let context = rights.context_in(UNDECLARED_ENVIRONMENT);
    let liftable = rights.liftable_denies();
    [Verb::Create, Verb::Update]
        .into_iter()
        .any(|verb| rights.require_without(&liftable, kind, verb, "/", context).is_ok())
}

/// Runs work for a caller, unless the policy disables one of the caller's aliases, or has a deny for one.
///
/// If the work is denied and the caller's groups may be incomplete, the error says so.
pub(super) fn act_as<T>(
    caller: &Identity,
    snapshot: &Snapshot,
    work: impl FnOnce() -> Result<T, Status>,
) -> Result<T, Status> {
    caller.check_groups(&snapshot.policy)?;
    // The work knows the caller by one name, so it would miss that another is disabled.
    let principal = caller.principal_in(snapshot);
    if principal != caller.principal {
        return Err(Status::permission_denied(format!("{} is disabled", Quoted(principal))));
    }
    require_no_denied_alias(caller, snapshot)?;
    let result = work();
    if let Err(status) = &result
        && status.code() == Code::PermissionDenied
        && let Some(reason) = caller.missing_groups
    {
        warn_of_missing_groups(caller);
        return Err(Status::permission_denied(format!("{}; {reason}", status.message())));
    }
    result
}

/// The guard and the views would miss a deny for an alias, so a caller whom one could bind is refused altogether.
///
/// Whoever may delete the deny from a scope above is let in, or an admin below could lock them out.
fn require_no_denied_alias(caller: &Identity, snapshot: &Snapshot) -> Result<(), Status> {
    let policy = &snapshot.policy;
    for deny in policy.denies.iter().filter(|deny| deny.is_in_force(SystemTime::now)) {
        let Some(alias) = caller.alias_denied_by(snapshot, deny) else { continue };
        let bindings = snapshot.bindings_of(&policy.resolve(&query_by(caller))?.actor);
        let could_bind = bindings.iter().any(|binding| limits_administration(policy, deny, *binding));
        if could_bind && !may_delete_from_above(&rights_of(caller, snapshot)?, policy, deny) {
            return Err(Status::permission_denied(format!(
                "a deny is for {alias}, which may be another name of {own}; it must name {own} too, in `principals` or `except`",
                alias = Quoted(alias),
                own = Quoted(&caller.principal)
            )));
        }
    }
    Ok(())
}

/// Whether a deny could limit what a binding lets someone change or view. From below, it can only limit viewing.
fn limits_administration(policy: &Policy, deny: &Deny, id: BindingId) -> bool {
    let binding = policy.binding(id);
    let role = &policy.roles[binding.role];
    let rules = policy.administration.rules.iter();
    let mut held = rules.filter(|rule| role.holds(Criticality::NonCritical, rule.permission));
    if policy.scopes.is_within(binding.scope, deny.scope) {
        return held.next().is_some();
    }
    policy.scopes.is_within(deny.scope, binding.scope)
        && held.any(|rule| rule.kind == GovernedKind::View && deny.permissions.contains(rule.permission.index()))
}

fn may_delete_from_above(rights: &AdminRights<'_>, policy: &Policy, deny: &Deny) -> bool {
    let Some(parent) = policy.scopes.upward(deny.scope).nth(1) else { return false };
    let context = rights.context_in(UNDECLARED_ENVIRONMENT);
    rights.require_without(&[], GovernedKind::Denies, Verb::Delete, policy.scopes.name(parent), context).is_ok()
}
