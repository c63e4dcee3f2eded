//! Listens for file events: when to look at the policy again, and which files are half written.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Config, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

use crate::format::files::{FileKind, ListedFile, Listing, Stamp, VOLUME_DATA};

/// A burst of changes is over after this much quiet.
const QUIET: Duration = Duration::from_millis(50);
/// A longer burst is looked at without waiting for its end.
const LONGEST_BURST: Duration = Duration::from_millis(400);
/// Time for the event of a write that was just read to arrive.
const DELIVERY: Duration = Duration::from_millis(10);

pub(super) struct Events {
    root: PathBuf,
    watcher: Option<RecommendedWatcher>,
    /// Each watched folder, with its identity then, since a replaced folder needs a new watch.
    watched: BTreeMap<PathBuf, (u64, u64)>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Folders whose entries are part of the policy.
    folders: BTreeSet<PathBuf>,
    /// Paths that matter in other folders: the policy's own, and where its links lead.
    paths: BTreeSet<PathBuf>,
    /// Files that were written to and not closed since, with their identity and the last write's time.
    unclosed: BTreeMap<PathBuf, ((u64, u64), Instant)>,
    /// Folders that were deleted, and lost their watch with that.
    removed: BTreeSet<PathBuf>,
    pending: bool,
}

impl Events {
    pub fn new(root: &Path, enabled: bool) -> Self {
        let shared = Arc::<Shared>::default();
        let handler = shared.clone();
        // Opens and reads are left out, or reading the policy would set off the next reload.
        let config = Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let watcher = enabled.then(|| RecommendedWatcher::new(move |event| handler.note(event), config));
        let watcher = watcher.and_then(|started| {
            started.inspect_err(|error| tracing::warn!(%error, "no file events; polling only")).ok()
        });
        Self {
            root: std::path::absolute(root).unwrap_or_else(|_| root.into()),
            watcher,
            watched: BTreeMap::new(),
            shared,
        }
    }

    /// Watches for the policy's path to be replaced, or to come back.
    pub fn watch_root(&mut self) {
        let paths = self.root_paths();
        self.shared.lock().paths.extend(paths.iter().cloned());
        paths.iter().filter_map(|path| path.parent()).for_each(|folder| self.watch_folder(folder));
    }

    /// The last name that exists, or would, on the way to the policy, and each link on that way.
    fn root_paths(&self) -> Vec<PathBuf> {
        let real = |path: &Path| Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
        let links = self.root.ancestors().filter(|path| path.is_symlink()).filter_map(real);
        let own = self.root.ancestors().find_map(real);
        own.into_iter().chain(links).flat_map(|path| [path.with_file_name(VOLUME_DATA), path]).collect()
    }

    /// Watches all that a listing depends on, and nothing else.
    pub fn watch(&mut self, listing: &Listing) {
        let folders: BTreeSet<_> = listing.folders.iter().cloned().collect();
        let paths: BTreeSet<_> = listing.files.iter().map(|file| file.path.clone()).chain(self.root_paths()).collect();
        let mut wanted = folders.clone();
        wanted.extend(paths.iter().filter_map(|path| path.parent()).map(PathBuf::from));
        {
            let mut state = self.shared.lock();
            state.unclosed.retain(|path, _| path.parent().is_some_and(|folder| wanted.contains(folder)));
            state.removed.retain(|folder| wanted.contains(folder));
            (state.folders, state.paths) = (folders, paths);
        }
        for (folder, _) in self.watched.extract_if(.., |folder, _| !wanted.contains(folder)) {
            // The watch is already gone if the folder is.
            let _ = self.watcher.as_mut().map(|watcher| watcher.unwatch(&folder));
        }
        wanted.iter().for_each(|folder| self.watch_folder(folder));
    }

    fn watch_folder(&mut self, folder: &Path) {
        let (Some(watcher), Some(identity)) = (&mut self.watcher, identity(folder)) else { return };
        // A new folder can get a deleted one's inode.
        let known = self.watched.insert(folder.into(), identity);
        if !self.shared.lock().removed.remove(folder) && known == Some(identity) {
            return;
        }
        if known.is_some() {
            let _ = watcher.unwatch(folder);
        }
        if let Err(error) = watcher.watch(folder, RecursiveMode::NonRecursive) {
            tracing::warn!(%error, ?folder, "no file events for this folder; polling it");
        }
    }

    /// Returns a function that ends [`Self::wait`] as a change would.
    pub fn waker(&self) -> impl Fn() + Send + use<> {
        let shared = self.shared.clone();
        move || {
            shared.lock().pending = true;
            shared.changed.notify_one();
        }
    }

    /// Returns after a burst of changes, or after `poll` without one.
    pub fn wait(&self, poll: Duration) {
        if self.shared.take_pending(poll) {
            let deadline = Instant::now() + LONGEST_BURST;
            while self.shared.take_pending(QUIET) && Instant::now() < deadline {}
        }
    }

    /// A file that was written to within `patience` and has not been closed. Only inotify reports
    /// closing. Setting a file's time or length by its path looks like a write, and no close follows.
    pub fn find_unclosed<'f>(&self, files: &[&'f ListedFile], patience: Duration) -> Option<&'f ListedFile> {
        if self.watcher.is_none() || !cfg!(target_os = "linux") {
            return None;
        }
        std::thread::sleep(DELIVERY);
        let state = self.shared.lock();
        files.iter().copied().find(|file| {
            state
                .unclosed
                .get(&file.path)
                .is_some_and(|(identity, at)| *identity == file.stamp.identity && at.elapsed() < patience)
        })
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    fs::metadata(path).ok().map(|metadata| Stamp::of(&metadata).identity)
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_pending(&self, patience: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(self.lock(), patience, |state| !state.pending);
        std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).0.pending)
    }

    fn note(&self, event: notify::Result<Event>) {
        let mut state = self.lock();
        match event {
            Ok(event) if !event.need_rescan() => {
                state.track_writes(&event);
                state.pending |= event.paths.iter().any(|path| state.matters(path, event.kind));
            }
            // Events were lost, and a close may be among them.
            _ => {
                state.unclosed.clear();
                state.pending = true;
            }
        }
        if state.pending {
            self.changed.notify_one();
        }
    }
}

impl State {
    fn matters(&self, path: &Path, kind: EventKind) -> bool {
        if self.paths.contains(path) || self.folders.contains(path) {
            return true;
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_write = matches!(kind, EventKind::Modify(ModifyKind::Data(_)) | EventKind::Access(_));
        path.parent().is_some_and(|folder| self.folders.contains(folder))
            && (!is_write || FileKind::of(&name).is_some())
    }

    fn track_writes(&mut self, event: &Event) {
        match (event.kind, &event.paths[..]) {
            (EventKind::Modify(ModifyKind::Data(_)), [path]) if self.matters(path, event.kind) => {
                self.unclosed.extend(identity(path).map(|identity| (path.clone(), (identity, Instant::now()))));
            }
            (
                EventKind::Access(AccessKind::Close(AccessMode::Write)) | EventKind::Modify(ModifyKind::Name(_)),
                [path],
            ) => {
                self.unclosed.remove(path);
            }
            (EventKind::Remove(_), [path]) => {
                self.unclosed.remove(path);
                if self.folders.contains(path) {
                    self.removed.insert(path.clone());
                }
            }
            _ => {}
        }
    }
}
