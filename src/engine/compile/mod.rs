//! Compiles documents into a snapshot.
//!
//! Each pass fills one part of the [`Policy`] and uses only what earlier passes filled. A pass
//! reports an error and carries on without the faulty entry, so that one run finds every error.

mod administration;
mod bindings;
mod cycles;
mod directives;
mod entity_groups;
mod entity_resources;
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
mod roles;
mod routes;
mod scope_groups;
mod scopes;
mod separator;
mod settings;
mod spelling;
#[cfg(feature = "sidecar")]
mod stored;
mod warnings;

use self::input::Input;
use self::spelling::Unsettled;
#[cfg(feature = "sidecar")]
pub(crate) use self::stored::compile_stored;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::limits;
use crate::base::sources::Sources;
use crate::engine::model::Policy;
use crate::engine::snapshot::{Cache, Snapshot};
use crate::format::document::Document;
use crate::format::entity::Tool;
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
    let mut compiler = Compiler { policy, reporter, scopes_with_groups: 0, unsettled: Unsettled::default() };
    compiler.settings(&documents);
    compiler.scopes(&documents, &catalog);
    compiler.environments(&documents);
    compiler.permissions(&documents);
    compiler.roles(&documents);
    compiler.principals(&documents);
    let generated = compiler.groups(&documents, &catalog);
    let registrants = compiler.entity_resources(&catalog);
    compiler.registry(&documents);
    compiler.entity_groupings(&catalog, registrants);
    compiler.resource_groups(&documents);
    compiler.bindings(&documents, &generated);
    compiler.routes(&documents);
    compiler.administration(&documents, &generated);
    compiler.directives(&documents);
    compiler.spellings(&documents);
    compiler.warn();

    let Compiler { policy, reporter, .. } = compiler;
    if reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: reporter.finish() });
    }
    let cache = Cache::new(limits::DEFAULT_CACHE_BYTES);
    Ok(Snapshot { policy, cache, digest: sources.digest(), warnings: reporter.finish() })
}

struct Compiler<'s> {
    policy: Policy,
    reporter: Reporter<'s>,
    /// How many of the first scopes `scope_groups` applies to. The rest exist only for a system or a domain,
    /// which must not bring a binding with it.
    scopes_with_groups: usize,
    unsettled: Unsettled,
}

/// One list, joined over all documents.
fn joined<'d, T: 'd>(documents: &'d [Document], list: fn(&Document) -> &List<T>) -> impl Iterator<Item = &'d T> {
    documents.iter().flat_map(move |document| list(document).iter())
}
