//! The limits on policies and queries. Going past one is an error that names it.

/// Bytes in one policy file.
pub const FILE_BYTES: usize = 128 << 20;
/// Bytes in all files of a policy.
pub const POLICY_BYTES: usize = 256 << 20;
/// Files and folders in a policy folder.
pub const FOLDER_ENTRIES: usize = 100_000;
/// Depth of lists and maps in a document, and of subfolders in a policy folder.
pub const NESTING: usize = 64;
/// Bytes that YAML aliases may add to a policy, counting 16 for each value besides its text.
pub const ALIAS_BYTES: usize = 64 << 20;
/// Bytes in an id, a principal, a permission, a scope, or an attribute's name or value.
pub const ID_BYTES: usize = 2048;
/// Levels in the scope tree.
pub const LEVELS: usize = 16;
/// Permissions that a policy declares.
pub const PERMISSIONS: usize = 16_384;
/// Routes in a policy, counting each method.
pub const ROUTES: usize = 10_000;
/// Asserted groups in one query.
pub const ASSERTED_GROUPS: usize = 1_000;
/// Attributes in one query.
pub const ATTRIBUTES: usize = 256;
/// Facts in one query, whether the policy declares them or not.
pub const FACTS: usize = 1_024;
/// Items in a fact that is a list.
pub const FACT_LIST_ITEMS: usize = 10_000;
/// Values in the facts of one gRPC query, counting every entry of a map and item of a list.
pub const FACT_VALUES: usize = 50_000;
/// Depth of maps and lists in the facts of one gRPC query.
pub const FACT_NESTING: usize = 32;
/// Facts that a policy declares.
pub const DECLARED_FACTS: usize = 250;
/// Bytes in one condition.
pub const CONDITION_BYTES: usize = 8 << 10;
/// Depth of brackets in a condition.
pub const CONDITION_NESTING: usize = 32;
/// Permissions that all of a policy's denies cover together, counting each once for every deny.
pub const DENIED_PERMISSIONS: usize = 1 << 22;
/// Queries in one batch.
pub const BATCH_CHECKS: usize = 10_000;
/// Bytes in one gRPC request for decisions, or for the admin API.
pub const REQUEST_BYTES: usize = 16 << 20;
/// Bytes in one JSON request, or one for `QueryService`. These grow many times over when decoded.
pub const SMALL_REQUEST_BYTES: usize = 2 << 20;
/// Bytes in one page of a list. With what goes around it, it fits the 4 MiB that gRPC clients take by default.
pub const PAGE_BYTES: usize = (4 << 20) - (4 << 10);
/// Bytes that one edit of the admin API may add to a policy, counted as for [`ALIAS_BYTES`].
pub const EDIT_GROWTH_BYTES: usize = 1 << 20;
/// Bytes that all edits of one request may add, counted in the same way.
pub const REQUEST_GROWTH_BYTES: usize = 4 << 20;
/// Bytes to which the admin API lets the entries of one scope below `/` grow, counted in the same way.
pub const SCOPE_BYTES: usize = 8 << 20;
/// Bytes in a filter tree, counting 32 for each node and each item of a list besides its text.
pub const FILTER_TREE_BYTES: usize = 64 << 20;
/// The default bound on a snapshot's cache of effective permissions, in bytes.
pub const DEFAULT_CACHE_BYTES: usize = 64 << 20;
