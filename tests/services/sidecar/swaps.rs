//! Checks that run while the policy is swapped.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::harness::{Folder, MODEL, Sidecar, grant, view, wait_until};

/// Runs `check` on three threads for as long as `swap` takes.
fn while_checking(check: impl Fn() + Sync, swap: impl FnOnce() + Send) {
    let done = AtomicBool::new(false);
    std::thread::scope(|threads| {
        for _ in 0..3 {
            threads.spawn(|| {
                while !done.load(Ordering::SeqCst) {
                    check();
                }
            });
        }
        let swapped = threads.spawn(swap).join();
        done.store(true, Ordering::SeqCst);
        swapped.unwrap();
    });
}

/// Each version's files fit only each other, and are the same size as every other version's.
fn project(folder: &Folder, version: usize) {
    let group = format!("groups: [{{id: g{version:04}, members: [\"user:always\", \"user:v{version:04}\"]}}]");
    folder.project(
        version,
        &[("access.yaml", &grant(&format!("group:g{version:04}"))), ("groups.yaml", &group), ("model.yaml", MODEL)],
    );
}

#[test]
fn every_configmap_swap_loads_once_and_whole() {
    let folder = Folder::new();
    project(&folder, 1);
    let sidecar = Sidecar::on(&folder);
    while_checking(
        || assert!(sidecar.allows("user:always")),
        || {
            for version in 2..=12 {
                project(&folder, version);
                sidecar.wait_to_allow(&format!("user:v{version:04}"));
                assert_eq!(
                    (sidecar.allows(&format!("user:v{:04}", version - 1)), sidecar.revision()),
                    (false, version as u64)
                );
            }
        },
    );
}

#[test]
fn swaps_during_a_read_never_mix_versions() {
    let folder = Folder::new();
    project(&folder, 1);
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--poll-only", "--poll-interval", "1ms"]);
    let mut version = 1;
    wait_until("ten reloads among the swaps", || {
        version += 1;
        project(&folder, version);
        assert!(sidecar.allows("user:always"));
        sidecar.revision() > 10
    });
    sidecar.wait_to_allow(&format!("user:v{version:04}"));
    assert_eq!(sidecar.process.logs("unknown"), Vec::<String>::new());
}

#[test]
fn a_configmaps_single_file_and_a_swapped_folder_link_are_followed() {
    let folder = Folder::new();
    let policy = |version| MODEL.to_owned() + &grant(&format!("user:v{version}"));
    folder.project(0, &[("p.yaml", &policy(0))]);
    folder.write("checkout0/team/p.yaml", policy(0));
    folder.link("current", "checkout0");
    let sidecars = ["policy/p.yaml", "current/team"].map(|path| Sidecar::start(&["--policy", &folder.path(path)]));
    for version in 1..4 {
        folder.project(version, &[("p.yaml", &policy(version))]);
        folder.write(&format!("checkout{version}/team/p.yaml"), policy(version));
        folder.link("current", &format!("checkout{version}"));
        sidecars.iter().for_each(|sidecar| sidecar.wait_to_allow(&format!("user:v{version}")));
    }
}

#[test]
fn a_removed_group_edge_is_revoked_while_the_cache_fills() {
    let users: Vec<_> = (0..200).map(|n| format!("user:u{n}")).collect();
    let chain: String = (1..50).map(|n| format!("  - {{id: g{n}, parent: g{}}}\n", n - 1)).collect();
    // The edge from `g0` to `top` is there at odd revisions.
    let policy = |revision: u64| {
        let parent = if revision % 2 == 1 { "top" } else { "null" };
        let groups = format!("  - {{id: top, members: [\"user:always\"]}}\n  - {{id: g0, parent: {parent}}}\n{chain}");
        format!("{}groups:\n{groups}  - {{id: low, parent: g49, members: {users:?}}}\n", grant("group:top"))
    };
    let folder = Folder::with_policy(&policy(1));
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--threads", "3"]);
    let check = || {
        let seen = sidecar.revision();
        let results = sidecar.batch(users.iter().map(|user| view(user)).collect()).unwrap();
        let revision = results[0].revision;
        assert!(revision >= seen && sidecar.allows("user:always"));
        assert!(results.iter().all(|result| (result.revision, result.allowed) == (revision, revision % 2 == 1)));
    };
    while_checking(check, || {
        for revision in 2..=15 {
            folder.write("policy/access.yaml", policy(revision));
            wait_until("the next revision", || sidecar.revision() == revision);
            check();
        }
    });
}
