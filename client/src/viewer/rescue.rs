//! Keeping the user's view when the graphics device is lost, as after a driver's reset. The window cannot outlast that.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crate::{ClientError, Gpu, Look, platform};

/// The newest view of one viewer. A clone is the same.
#[derive(Clone)]
pub struct Rescue {
    gpu: Gpu,
    /// The file of the viewer's settings.
    settings: Option<PathBuf>,
    /// The target, and how it looked.
    view: Arc<Mutex<Option<(String, Look)>>>,
}

impl Rescue {
    pub(super) fn new(gpu: Gpu, settings: Option<PathBuf>) -> Self {
        Self { gpu, settings, view: Arc::default() }
    }

    pub(super) fn is_needed(&self) -> bool {
        self.gpu.loss().is_some()
    }

    pub(super) fn note(&self, view: Option<(&str, &Look)>) {
        let view = view.filter(|(target, _)| !target.is_empty()).map(|(target, look)| (target.into(), look.clone()));
        *self.view.lock().unwrap_or_else(PoisonError::into_inner) = view;
    }

    /// If the device was lost: saves the view, and returns the error that says how to go on from it.
    pub fn report(&self) -> Option<ClientError> {
        let cause = self.gpu.loss()?;
        let view = self.view.lock().unwrap_or_else(PoisonError::into_inner).take();
        let saved = view.zip(self.settings.as_ref()).map(|((target, look), settings)| {
            let path = settings.with_file_name("last-view.url");
            platform::write_private(&path, &format!("{}\n", look.link(&target))).map(|()| path)
        });
        let advice = match saved {
            Some(Ok(file)) => format!("Your view is kept. Go on with: isostream view @{}", file.display()),
            Some(Err(cause)) => format!("Your view could not be saved: {cause}"),
            None => "Start the viewer again.".into(),
        };
        Some(ClientError::DeviceLost { cause, advice })
    }
}
