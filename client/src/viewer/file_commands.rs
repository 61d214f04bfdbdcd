//! What the File menu does with the file that the user has chosen.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, mpsc};

use eframe::egui::Ui;

use super::dialog::Purpose;
use super::picture::Picture;
use super::remote::{Remote, Waker};
use super::saving::Job;
use super::workspace::Workspace;
use crate::{ClientError, Player, Report, ViewKeys, files, platform};

/// The choices that go with a file for `purpose`.
pub(super) fn options(ui: &mut Ui, purpose: Purpose, Workspace { figure, look, dataset, .. }: &mut Workspace) {
    if matches!(purpose, Purpose::Png | Purpose::Sequence | Purpose::Movie) {
        figure.picture_controls(ui, look, purpose != Purpose::Movie);
    }
    if purpose == Purpose::Movie {
        figure.movie_controls(ui, dataset);
    }
}

/// Starts to do with `path` what the user chose it for.
pub(super) fn begin(
    purpose: Purpose,
    path: PathBuf,
    workspace: &mut Workspace,
    remote: &Remote,
    picture: &Picture,
    waker: Waker,
) {
    let figure = workspace.figure.keys(&workspace.look);
    let name = path.display().to_string();
    let (title, keys, done) = match purpose {
        Purpose::Open | Purpose::LoadView => return,
        Purpose::Png if workspace.figure.is_as_shown() => return workspace.saving.png = Some(path),
        Purpose::SaveView => {
            let saved = files::write_view(&path, &workspace.look);
            return workspace.saving.tell(saved.map(|()| format!("Saved {name}")).map_err(|error| error.to_string()));
        }
        _ if workspace.saving.job.is_some() => {
            return workspace.saving.tell(Err("wait for the last save to end, or cancel it".into()));
        }
        Purpose::Png => ("Saving the picture", ViewKeys { png: Some(path), ..figure }, format!("Saved {name}")),
        Purpose::Movie => {
            let movie = workspace.figure.movie(path, workspace.dataset.steps);
            ("Saving the movie", ViewKeys { movie: Some(movie), ..figure }, format!("Saved {name}"))
        }
        Purpose::Sequence => {
            let done = format!("Saved {}", files::Sequence::describe(&path, workspace.dataset.steps));
            ("Saving pictures", ViewKeys { sequence: Some(path), ..figure }, done)
        }
        Purpose::Surface => {
            ("Saving the surface", ViewKeys { mesh: Some(path), ..workspace.look.keys() }, format!("Saved {name}"))
        }
    };
    let (sender, result) = mpsc::channel();
    let progress = Arc::<(AtomicU32, AtomicBool)>::default();
    workspace.saving.job = Some(Job { title, progress: progress.clone(), result });
    let url = remote.own_url();
    let gpu = picture.gpu();
    platform::spawn(async move || {
        let go_on = |step: u32, steps: u32| {
            progress.0.store(1000 * step / steps, Ordering::Relaxed);
            waker.wake();
            !progress.1.load(Ordering::Relaxed)
        };
        let save = async { Player::dial(&url).await?.drawing_on(gpu).perform(keys, &go_on).await };
        let told = |report: Report| match report.notice {
            Some(notice) if !report.has_written_all => Err(notice),
            Some(notice) => Ok(format!("{done}. {notice}")),
            None => Ok(done.clone()),
        };
        sender.send(save.await.map_err(|error: ClientError| error.to_string()).and_then(told)).ok();
        waker.wake();
    });
}
