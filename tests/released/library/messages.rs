//! Every message and enum of `scopegate::proto`, built and taken apart whole.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;

use prost::bytes::Bytes;
use prost::encoding::{DecodeContext, WireType};
use prost::{DecodeError, Message};
use scopegate::proto::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// For each message: its traits besides the common ones, and all its fields with their types.
macro_rules! messages {
    ($($message:ident [$($bound:path),*] { $($field:ident: $type:ty),* })*) => {$(
        implements!($message: Message, Clone, Debug, Default, PartialEq, Send, Sync, Unpin $(, $bound)*);
        const _: fn($message) -> $message = |$message { $($field),* }| {
            $(let $field: $type = $field;)*
            $message { $($field),* }
        };
    )*};
}

messages! {
    ApplyRequest [DeserializeOwned] { edits: Vec<Edit>, dry_run: bool, base_revision: Option<u64>, message: String }
    Edit [Eq, Hash, DeserializeOwned] {
        operation: i32, kind: String, id: String, scope: String, definition: String, members: Vec<String>
    }
    ApplyResponse [Eq, Hash, Serialize, Display] {
        revision: u64, saved: bool, changes: Vec<String>, diff: String, diff_json: String, notes: Vec<String>
    }
    ReadRequest [] { view: String, parameters: BTreeMap<String, String> }
    ReadResponse [Eq, Hash] { json: String }
    FollowRequest [Eq, Hash] { message: Option<follow_request::Message> }
    Hello [Eq, Hash] { name: String, revision: u64, digest: Vec<u8> }
    Report [Eq, Hash] { revision: u64, digest: Vec<u8>, error: String }
    FollowResponse [] { message: Option<follow_response::Message> }
    Revision [Eq, Hash] { number: u64, digest: Vec<u8>, signatures: Vec<Vec<u8>> }
    Update [] { base_revision: u64, splices: Vec<Splice>, revision: Option<Revision> }
    Splice [Eq, Hash] { file: String, offset: u64, delete: u64, insert: Bytes, remove: bool }
    Commit [Eq, Hash] {
        author: String, message: String, base_revision: Option<u64>, min_revision: u64, overwrite: bool
    }
    PublishRequest [] { splices: Vec<Splice>, commit: Option<Commit>, digest: Vec<u8> }
    PublishResponse [Copy, Eq, Hash] { revision: u64, created: bool }
    RollbackRequest [Eq, Hash] { revision: u64, commit: Option<Commit> }
    RollbackResponse [Copy, Eq, Hash] { revision: u64, created: bool }
    HistoryRequest [Copy, Eq, Hash] { before: u64, limit: u32 }
    HistoryResponse [] { entries: Vec<HistoryEntry>, next_before: u64 }
    HistoryEntry [Eq, Hash, Serialize, Display] {
        revision: u64, digest: String, time: String, author: String, message: String, audit: String
    }
    ExportRequest [Copy, Eq, Hash] { revision: u64 }
    ExportResponse [] { update: Option<Update> }
    FleetRequest [Copy, Eq, Hash] {}
    FleetResponse [Serialize, Display] { revision: u64, reported_revision: u64, sidecars: Vec<Follower> }
    Follower [Eq, Hash, Serialize, Display] { name: String, revision: u64, error: String }
    CheckRequest [] {
        principal: String, permission: String, scope: String, resource_id: String, environment: String, owner: String,
        groups: Vec<String>, attributes: BTreeMap<String, String>, min_revision: u64
    }
    CheckResponse [Eq, Hash] { allowed: bool, reason: i32, revision: u64, error: String }
    BatchCheckRequest [] { checks: Vec<CheckRequest> }
    BatchCheckResponse [] { results: Vec<CheckResponse> }
    CheckStreamRequest [] { check: Option<CheckRequest> }
    CheckStreamResponse [Eq, Hash] { result: Option<CheckResponse> }
    PageRequest [Eq, Hash] { size: u32, token: String }
    PageResponse [Eq, Hash] { next_token: String, total: u64, revision: u64 }
    BindingRef [Eq, Hash] { id: String, role: String, scope: String, file: String, line: u32 }
    ExplainRequest [] { query: Option<CheckRequest> }
    ExplainResponse [] {
        allowed: bool, reason: i32, text: String, grant: Option<Grant>, misses: Vec<Miss>, more_misses: u64,
        revision: u64
    }
    Grant [Eq, Hash] {
        binding: Option<BindingRef>, through: Vec<String>, asserted: bool, roles: Vec<String>,
        permissions: Vec<String>
    }
    Miss [Eq, Hash] { binding: Option<BindingRef>, reason: i32, message: String }
    ListPrincipalsRequest [] { query: Option<CheckRequest>, page: Option<PageRequest> }
    ListPrincipalsResponse [] { principals: Vec<Permitted>, page: Option<PageResponse> }
    Permitted [Eq, Hash] { kind: i32, principal: String }
    ListPermissionsRequest [] { query: Option<CheckRequest>, page: Option<PageRequest> }
    ListPermissionsResponse [Eq, Hash] { permissions: Vec<String>, page: Option<PageResponse> }
    ListResourcesRequest [] { query: Option<CheckRequest>, page: Option<PageRequest> }
    ListResourcesResponse [] { resources: Vec<RegisteredResource>, page: Option<PageResponse> }
    RegisteredResource [Eq, Hash] { scope: String, id: String }
    ListBindingsRequest [Eq, Hash] { scope: String, page: Option<PageRequest>, min_revision: u64 }
    ListBindingsResponse [] { bindings: Vec<Binding>, page: Option<PageResponse> }
    Binding [Eq, Hash] {
        binding: Option<BindingRef>, level: String, principals: Vec<String>, environments: Vec<String>,
        resource_group: String, expires: String, disabled: bool
    }
    GetFilterRequest [] { query: Option<CheckRequest>, page: Option<PageRequest> }
    GetFilterResponse [] {
        clauses: Vec<Clause>, owners: Vec<Owner>, case_insensitive_users: bool, page: Option<PageResponse>
    }
    Clause [] { scope: String, depths: Vec<u32>, ids: Vec<String>, owned: bool, attributes: BTreeMap<String, Values> }
    Values [Eq, Hash] { values: Vec<String> }
    Owner [Eq, Hash] { owner: String, scope: String, except: Vec<String> }
}

/// For each enum: all its values, with their numbers and names.
macro_rules! enums {
    ($($enum:ident { $($variant:ident = $number:literal as $name:literal,)* })*) => {
        $(implements!($enum: Copy, Debug, Default, Hash, Ord, Send, Sync, Into<i32>, TryFrom<i32>);)*

        #[test]
        fn enums_keep_their_numbers_and_names() {$(
            for value in [$($enum::$variant),*] {
                let (number, name) = match value {
                    $($enum::$variant => ($number, $name),)*
                };
                assert_eq!((value as i32, value.as_str_name()), (number, name));
                assert_eq!($enum::from_str_name(name), Some(value));
                assert!($enum::is_valid(number));
            }
        )*}
    };
}

enums! {
    Operation {
        Unspecified = 0 as "OPERATION_UNSPECIFIED",
        Create = 1 as "OPERATION_CREATE",
        Replace = 2 as "OPERATION_REPLACE",
        Delete = 3 as "OPERATION_DELETE",
        AddMembers = 4 as "OPERATION_ADD_MEMBERS",
        RemoveMembers = 5 as "OPERATION_REMOVE_MEMBERS",
        Disable = 6 as "OPERATION_DISABLE",
        Enable = 7 as "OPERATION_ENABLE",
        Sync = 8 as "OPERATION_SYNC",
    }
    Reason {
        Unspecified = 0 as "REASON_UNSPECIFIED",
        Granted = 1 as "REASON_GRANTED",
        InvalidQuery = 2 as "REASON_INVALID_QUERY",
        PrincipalDisabled = 3 as "REASON_PRINCIPAL_DISABLED",
        UnknownPermission = 4 as "REASON_UNKNOWN_PERMISSION",
        ScopeTooDeep = 5 as "REASON_SCOPE_TOO_DEEP",
        TypeNotAtLevel = 6 as "REASON_TYPE_NOT_AT_LEVEL",
        NoBinding = 7 as "REASON_NO_BINDING",
        BindingDisabled = 8 as "REASON_BINDING_DISABLED",
        BindingExpired = 9 as "REASON_BINDING_EXPIRED",
        EnvironmentNotCovered = 10 as "REASON_ENVIRONMENT_NOT_COVERED",
        NonCriticalOnly = 11 as "REASON_NON_CRITICAL_ONLY",
        GrantedAtWrongLevel = 12 as "REASON_GRANTED_AT_WRONG_LEVEL",
        ResourceNotCovered = 13 as "REASON_RESOURCE_NOT_COVERED",
        GateClosed = 14 as "REASON_GATE_CLOSED",
    }
    PermittedKind {
        Unspecified = 0 as "PERMITTED_KIND_UNSPECIFIED",
        Any = 1 as "PERMITTED_KIND_ANY",
        AssertedGroup = 2 as "PERMITTED_KIND_ASSERTED_GROUP",
        Principal = 3 as "PERMITTED_KIND_PRINCIPAL",
    }
}

implements!(follow_request::Message: Clone, Debug, Eq, Hash, Send, Sync);
implements!(follow_response::Message: Clone, Debug, PartialEq, Send, Sync);

fn _oneofs(request: follow_request::Message, response: follow_response::Message) {
    match request {
        follow_request::Message::Hello(Hello { .. }) | follow_request::Message::Report(Report { .. }) => {}
    }
    match response {
        follow_response::Message::Update(Update { .. }) | follow_response::Message::Heartbeat(Revision { .. }) => {}
    }
}

/// What prost gives a `oneof`.
macro_rules! oneof_methods {
    ($($oneof:ty),*) => {$(
        const _: fn(&$oneof) -> usize = <$oneof>::encoded_len;
        const _: fn(&$oneof, &mut Vec<u8>) = <$oneof>::encode;
        const _: fn(&mut Option<$oneof>, u32, WireType, &mut Bytes, DecodeContext) -> Result<(), DecodeError> =
            <$oneof>::merge;
    )*};
}

oneof_methods!(follow_request::Message, follow_response::Message);

#[allow(deprecated, reason = "users may still call it")]
const _: (fn(i32) -> Option<Operation>, fn(i32) -> Option<PermittedKind>, fn(i32) -> Option<Reason>) =
    (Operation::from_i32, PermittedKind::from_i32, Reason::from_i32);

fn _accessors() {
    let _: (fn(&Edit) -> Operation, fn(&mut Edit, Operation)) = (Edit::operation, Edit::set_operation);
    let _: (fn(&Permitted) -> PermittedKind, fn(&mut Permitted, PermittedKind)) =
        (Permitted::kind, Permitted::set_kind);
    let _: (fn(&Miss) -> Reason, fn(&mut Miss, Reason)) = (Miss::reason, Miss::set_reason);
    let _: fn(&CheckResponse) -> Reason = CheckResponse::reason;
    let _: fn(&mut CheckResponse, Reason) = CheckResponse::set_reason;
    let _: fn(&ExplainResponse) -> Reason = ExplainResponse::reason;
    let _: fn(&mut ExplainResponse, Reason) = ExplainResponse::set_reason;
    let _: fn(&ApplyRequest) -> u64 = ApplyRequest::base_revision;
    let _: fn(&Commit) -> u64 = Commit::base_revision;
}

implements!(tonic::Status: From<scopegate::InvalidQuery>);

#[test]
fn the_engines_types_convert_to_messages() {
    let snapshot = super::engine::snapshot("");
    let request = CheckRequest {
        principal: "user:ann".into(),
        permission: "note:read".into(),
        scope: "/a".into(),
        ..CheckRequest::default()
    };
    let query = scopegate::Query::from(&request);
    let decision = snapshot.check(&query).unwrap();
    assert_eq!(Reason::from(decision.reason()), Reason::Granted);
    assert_eq!(BindingRef::from(decision.binding().unwrap()).role, "reader");
    assert_eq!(Binding::from(snapshot.bindings("/a").unwrap().remove(0)).principals, ["user:ann"]);
    assert_eq!(Clause::from(snapshot.filter(&query).unwrap().clauses.remove(0)).scope, "/a");

    let follower = Follower { name: "pod-1".into(), revision: 7, error: String::new() };
    assert!(follower.to_string().contains("pod-1"));
}
