//! Compiles a policy's sources into a snapshot.
//!
//! The files are first read into documents and catalog entities. Then each pass fills one part of the [`Policy`] from
//! all documents at once, so a name may be used in any file, before or after its definition. A pass resolves names
//! against the tables that earlier passes filled, and that fixes their order: see [`Compiler::run_passes`].
//!
//! A pass reports an error and carries on without the invalid entry, so that one run finds every error. A helper that
//! returns `None` has seen to the error, and its caller only skips the entry. Skipping could widen access, say by
//! dropping a restriction, but a policy with any error never becomes a snapshot.

mod administration;
mod bindings;
mod conditions;
mod cycles;
mod denies;
mod directives;
mod entity_groups;
mod entity_resources;
mod facts;
mod groups;
mod input;
mod leftovers;
mod named_files;
mod names;
mod permissions;
mod principals;
mod resolve;
mod resource_groups;
mod resources;
#[cfg(feature = "sidecar")]
mod restricting_groups;
mod roles;
mod route_facts;
mod routes;
mod scope_groups;
mod scopes;
mod separator;
mod settings;
mod spelling;
#[cfg(feature = "sidecar")]
mod stored;
mod warnings;

use compact_str::CompactString;
use foldhash::HashMap;

pub(crate) use self::denies::spreading_of_denies;
use self::input::Input;
pub(crate) use self::roles::Halves;
use self::spelling::DeferredNames;
#[cfg(feature = "sidecar")]
pub(crate) use self::stored::compile_stored;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::limits;
use crate::base::sources::Sources;
use crate::engine::model::{ConditionId, Policy};
use crate::engine::snapshot::{Cache, Snapshot};
use crate::format::document::Document;
use crate::format::entity::{Catalog, Tool};
use crate::format::syntax::{List, Reporter};

/// Compiles a policy.
///
/// # Errors
///
/// If the policy has errors, all of them, each with its place.
pub fn compile(sources: &Sources) -> Result<Snapshot, InvalidPolicy> {
    compile_with(sources, Reporter::default())
}

fn compile_with<'s>(sources: &'s Sources, mut reporter: Reporter<'s>) -> Result<Snapshot, InvalidPolicy> {
    let Input { documents, catalog, files } = Input::read(sources, &mut reporter);

    let policy = Policy {
        files,
        has_entities: !catalog.is_empty(),
        has_backstage_entities: catalog.has_any_from(Tool::Backstage),
        ..Policy::default()
    };
    let mut compiler = Compiler {
        policy,
        reporter,
        scopes_with_groups: 0,
        deferred: DeferredNames::default(),
        condition_by_text: HashMap::default(),
    };
    compiler.run_passes(&documents, &catalog);

    let Compiler { policy, reporter, .. } = compiler;
    if reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: reporter.finish() });
    }
    let cache = Cache::new(limits::DEFAULT_CACHE_BYTES);
    Ok(Snapshot { policy, cache, digest: sources.digest(), warnings: reporter.finish() })
}

/// The state that the passes share. Each file in this folder adds its passes as methods.
struct Compiler<'s> {
    policy: Policy,
    reporter: Reporter<'s>,
    /// How many of the first scopes `scope_groups` applies to. The rest exist only for a system or a domain,
    /// which must not bring a binding with it.
    scopes_with_groups: usize,
    deferred: DeferredNames,
    condition_by_text: HashMap<CompactString, ConditionId>,
}

impl Compiler<'_> {
    fn run_passes(&mut self, documents: &[Document], catalog: &Catalog) {
        // The settings give the levels, which limit the depth of scopes, and say how users' names are stored.
        self.compile_settings(documents);
        self.compile_scopes(documents, catalog);
        self.compile_environments(documents);
        self.compile_facts(documents);

        // A role's wildcards stand for the permissions that are declared by then.
        self.compile_permissions(documents);
        self.compile_roles(documents);

        // A principal's place is where it is first named, which should be its own entry rather than a group's list.
        // Groups follow roles, because `scope_groups` names roles.
        self.compile_principals(documents);
        let generated_bindings = self.compile_groups(documents, catalog);

        // Resources follow groups, which own them. The first to register a name keeps it: an entry under `resources`
        // that repeats a component is the error, and a system or domain displaces neither. Entities may also add
        // resource types, which selectors can then name.
        let registrations = self.register_entity_resources(catalog);
        self.register_resources(documents);
        self.register_systems_and_domains(catalog, registrations);
        self.convert_entity_attributes();
        self.compile_resource_groups(documents);

        // These use the definitions above, and nothing refers to them by name.
        self.compile_bindings(documents, &generated_bindings);
        self.compile_denies(documents);
        self.compile_routes(documents);
        #[cfg(feature = "sidecar")]
        self.find_restricting_groups();
        self.compile_administration(documents, &generated_bindings);
        self.record_directives(documents);

        // What a name may mean depends on every principal that the policy names, and denies add the last of them.
        self.resolve_spellings(documents);
        self.check_spelling_in_denies(documents);
        // This is last, because some warnings are given only if there is no error.
        self.warn_of_likely_mistakes();
    }
}

/// The entries of one list, such as `roles`, from all documents in order.
fn all_entries<'d, T: 'd>(documents: &'d [Document], list: fn(&Document) -> &List<T>) -> impl Iterator<Item = &'d T> {
    documents.iter().flat_map(move |document| list(document).iter())
}
