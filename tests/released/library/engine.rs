//! Every item that the library has without default features.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use schemars::JsonSchema;
use scopegate::inspect::{
    Access, BindingView, Change, Clause, Diff, Direction, Explanation, Filter, Grant, Miss, Owner, Permitted,
    PermittedKind, RegisteredResource, RouteChange,
};
use scopegate::{
    BindingRef, Decision, Diagnostic, Digest, InvalidPolicy, InvalidQuery, Judgement, Query, ReadError, Reason,
    Refusal, Severity, Snapshot, Sources, Stats, compile, limits,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The automatic traits of a type that holds nothing but data.
trait Data: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Data for T {}

implements!(Snapshot: Debug, Send, Sync, Unpin, UnwindSafe);
implements!(Sources: Data, Default, Eq);
implements!(Digest: Data, Copy, Display, Eq, Hash);
implements!(Query<'static>: Data, Copy, Display);
implements!(Decision<'static>: Data, Copy, Display);
implements!(InvalidQuery: Data, Eq, Error);
implements!(InvalidPolicy: Data, Eq, Error);
implements!(ReadError: Error, Send, Sync, Unpin);
implements!(Reason: Data, Copy, Display, Hash, Ord, Serialize, DeserializeOwned, JsonSchema);
implements!(Severity: Data, Copy, Ord, Serialize);
implements!(Direction: Data, Copy, Ord, Serialize);
implements!(PermittedKind: Data, Copy, Ord, Serialize);

/// For each struct: its traits besides the common ones, and its public fields with their types.
macro_rules! structs {
    ($($name:ident $(<$life:lifetime>)? [$($bound:path),*] { $($field:ident: $type:ty),* })*) => {$(
        implements!($name $(<$life>)?: Data, Serialize $(, $bound)*);
        const _: fn($name $(<$life>)?) = |$name { $($field,)* .. }| {
            $(let _: $type = $field;)*
        };
    )*};
}

type Text = &'static str;

structs! {
    BindingRef<'static> [Copy, Display, Eq, Hash] { id: Option<Text>, role: Text, scope: Text, file: Text, line: u32 }
    Diagnostic [Display, Eq] {
        severity: Severity, file: String, line: u32, column: u32, message: String, help: Option<String>, text: String
    }
    Stats [Copy, Eq] {
        scopes: usize, permissions: usize, roles: usize, groups: usize, principals: usize, bindings: usize,
        cache_entries: usize, cache_bytes: usize
    }
    Judgement [Display] { allowed: bool, changes: Vec<String>, refusals: Vec<Refusal>, diff: Diff }
    Refusal [Display, Ord] { change: String, why: String, scope: String }
    Access [Default, Hash, Ord] {
        scope: String, depths: Vec<u32>, permissions: Vec<String>, environments: Vec<String>, ids: Vec<String>,
        owner: Option<String>, attributes: BTreeMap<String, Vec<String>>, asserting: Option<String>,
        until: Option<String>, later: bool
    }
    BindingView<'static> [Display, Eq] {
        binding: BindingRef<'static>, level: Text, principals: Vec<String>, environments: Vec<Text>,
        resource_group: Option<Text>, expires: Option<String>, disabled: bool
    }
    Change [Eq] { direction: Direction, principals: Vec<String>, access: Vec<Access> }
    Clause<'static> [Ord] {
        scope: Text, depths: Vec<u32>, ids: Vec<Text>, owned: bool, attributes: BTreeMap<Text, Vec<Text>>
    }
    Diff [Default, Display, Eq] { changes: Vec<Change>, routes: Vec<RouteChange>, notes: Vec<String> }
    Explanation<'static> [Display] {
        allowed: bool, reason: Reason, message: String, grant: Option<Grant<'static>>, misses: Vec<Miss<'static>>,
        more_misses: usize
    }
    Filter<'static> [Default, Display] {
        clauses: Vec<Clause<'static>>, owners: Vec<Owner<'static>>, case_insensitive_users: bool
    }
    Grant<'static> [] {
        binding: BindingRef<'static>, through: Vec<String>, asserted: bool, roles: Vec<Text>, permissions: Vec<Text>
    }
    Miss<'static> [] { binding: BindingRef<'static>, reason: Reason, message: String }
    Owner<'static> [Ord] { owner: String, scope: Text, except: Vec<Text> }
    Permitted [Display, Ord] { kind: PermittedKind, principal: String }
    RegisteredResource<'static> [Copy, Display, Ord] { scope: Text, id: Text }
    RouteChange [Eq] { route: String, old: Option<String>, new: Option<String> }
}

fn _enums(severity: Severity, direction: Direction, path: PathBuf, cause: std::io::Error) {
    let (Severity::Error | Severity::Warning) = severity;
    let (Direction::Gain | Direction::Loss) = direction;
    let _ = [PermittedKind::Any, PermittedKind::AssertedGroup, PermittedKind::Principal];
    let _ = [ReadError::Io { path: path.clone(), cause }, ReadError::Refused { path, fault: String::new() }];
}

/// An answer borrows from the snapshot and not from the query.
type Ask<'s, T> = fn(&'s Snapshot, &Query<'_>) -> Result<T, InvalidQuery>;

const _: fn(&Snapshot) = signatures;

fn signatures<'s>(_: &'s Snapshot) {
    let _: fn(&Sources) -> Result<Snapshot, InvalidPolicy> = compile;

    let _: fn() -> Sources = Sources::new;
    let _: fn(Sources, &str, &str) -> Sources = |sources, name, text| sources.with(name, text);
    let _: fn(Sources, String, Vec<u8>) -> Sources = Sources::with;
    let _: fn(&Path) -> Result<Sources, ReadError> = |path| Sources::read(path);
    let _: fn(String) -> Result<Sources, ReadError> = Sources::read;
    let _: fn(&'s Sources) -> Vec<(&'s str, &'s [u8])> = |sources| sources.iter().collect();
    let _: fn(&Sources) -> Digest = Sources::digest;
    let _: fn(&Digest) -> &[u8; 32] = Digest::as_bytes;

    let _: fn(&'s str, &'s str, &'s str) -> Query<'s> = Query::new;
    let _: [fn(Query<'s>, &'s str) -> Query<'s>; 3] = [Query::resource_id, Query::environment, Query::owner];
    let _: fn(Query<'s>, &'s [String]) -> Query<'s> = Query::groups;
    let _: fn(Query<'s>, &'s BTreeMap<String, String>) -> Query<'s> = Query::attributes;
    let _: fn(Query<'s>, SystemTime) -> Query<'s> = Query::at;

    let _: Ask<'s, Decision<'s>> = Snapshot::check;
    let _: Ask<'s, Explanation<'s>> = Snapshot::explain;
    let _: Ask<'s, Filter<'s>> = Snapshot::filter;
    let _: Ask<'s, Vec<&'s str>> = Snapshot::permissions;
    let _: Ask<'s, Vec<Permitted>> = Snapshot::principals;
    let _: Ask<'s, Vec<RegisteredResource<'s>>> = Snapshot::resources;
    let _: fn(&'s Snapshot, &str) -> Result<Vec<BindingView<'s>>, InvalidQuery> = Snapshot::bindings;
    let _: fn(&Snapshot, &Snapshot) -> Diff = Snapshot::diff;
    let _: fn(&Snapshot, &Snapshot, SystemTime) -> Diff = Snapshot::diff_at;
    let _: fn(&Snapshot, &Snapshot, &str, &[String]) -> Result<Judgement, InvalidQuery> = Snapshot::guard;
    let _: fn(Snapshot, usize) -> Snapshot = Snapshot::with_cache_bytes;
    let _: fn(&Snapshot) -> &[Diagnostic] = Snapshot::warnings;
    let _: fn(&Snapshot) -> Digest = Snapshot::digest;
    let _: fn(&Snapshot) -> Stats = Snapshot::stats;

    let _: fn(&Decision<'s>) -> bool = Decision::allowed;
    let _: fn(&Decision<'s>) -> Reason = Decision::reason;
    let _: fn(&Decision<'s>) -> Option<BindingRef<'s>> = Decision::binding;
    let _: fn(Reason) -> &'static str = Reason::name;
    let _: fn(&InvalidQuery) -> &'static str = InvalidQuery::field;
    let _: fn(&InvalidPolicy) -> &[Diagnostic] = InvalidPolicy::diagnostics;
    let _: fn(&'s InvalidPolicy) -> Vec<&'s Diagnostic> = |invalid| invalid.errors().collect();
    let _: fn(&Diff) -> bool = Diff::is_empty;
    let _: fn(&Diff) -> String = Diff::markdown;
    let _: fn(&Judgement) -> String = Judgement::markdown;
}

/// A policy in which Ann reads notes at `/a`, with more lines after its binding.
pub fn snapshot(more: &str) -> Snapshot {
    let model = "scopes: [/a]\nresource_types: [{id: note, actions: [read]}]\nroles: [{id: reader, permissions: ['note:read']}]";
    let access = format!("bindings:\n  - {{role: reader, principals: ['user:ann'], scope: /a}}\n{more}");
    compile(&Sources::new().with("model.yaml", model).with("access.yaml", access)).unwrap()
}

#[test]
fn the_engine_decides_compares_and_guards() {
    let old = snapshot("");
    let new = snapshot("  - {role: reader, principals: ['user:bo'], scope: /a}");
    let query = Query::new("user:bo", "note:read", "/a");
    assert_eq!(old.check(&query).unwrap().reason(), Reason::NoBinding);
    assert!(new.check(&query).unwrap().allowed());
    assert_eq!(old.diff(&new).changes[0].direction, Direction::Gain);
    assert!(!old.guard(&new, "user:bo", &[]).unwrap().allowed);
}

#[test]
fn reasons_keep_their_names_and_their_order() {
    let reasons = [
        (Reason::PrincipalDisabled, "principal_disabled"),
        (Reason::UnknownPermission, "unknown_permission"),
        (Reason::ScopeTooDeep, "scope_too_deep"),
        (Reason::TypeNotAtLevel, "type_not_at_level"),
        (Reason::NoBinding, "no_binding"),
        (Reason::BindingDisabled, "binding_disabled"),
        (Reason::BindingExpired, "binding_expired"),
        (Reason::EnvironmentNotCovered, "environment_not_covered"),
        (Reason::NonCriticalOnly, "non_critical_only"),
        (Reason::GrantedAtWrongLevel, "granted_at_wrong_level"),
        (Reason::ResourceNotCovered, "resource_not_covered"),
        (Reason::GateClosed, "gate_closed"),
        (Reason::Granted, "granted"),
    ];
    assert!(reasons.is_sorted());
    for (reason, name) in reasons {
        assert_eq!(reason.name(), name);
        assert_eq!(serde_json::json!(reason), name);
    }
}

#[test]
fn no_limit_is_lowered() {
    let today_and_released: [(usize, usize); 15] = [
        (limits::FILE_BYTES, 128 << 20),
        (limits::POLICY_BYTES, 256 << 20),
        (limits::FOLDER_ENTRIES, 100_000),
        (limits::NESTING, 64),
        (limits::ALIAS_BYTES, 64 << 20),
        (limits::ID_BYTES, 2_048),
        (limits::LEVELS, 16),
        (limits::PERMISSIONS, 16_384),
        (limits::ROUTES, 10_000),
        (limits::ASSERTED_GROUPS, 1_000),
        (limits::ATTRIBUTES, 256),
        (limits::BATCH_CHECKS, 10_000),
        (limits::REQUEST_BYTES, 16 << 20),
        (limits::SMALL_REQUEST_BYTES, 2 << 20),
        (limits::DEFAULT_CACHE_BYTES, 64 << 20),
    ];
    for (today, released) in today_and_released {
        assert!(today >= released, "a limit of {released} is now {today}");
    }
}
