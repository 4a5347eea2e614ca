//! The authorization code (RFC 6749 §4.1.2) with which a browser's sign-in returns to its app.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Delivery, ResponseMode};
use crate::aws::store::{Item, ItemKind, Key, Transaction};
use crate::clock::{DAY, MINUTE};
use crate::records::App;
use crate::secret::Digest;
use crate::session::{Session, SessionRef};
use crate::{Context, Error, Result};

const LIFE: i64 = MINUTE;
/// How long a second use is still recognised as one.
const REMEMBERED: i64 = DAY;

/// What an app asked for, once checked.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct CodeRequest {
    pub redirect_uri: String,
    pub scope: String,
    pub state: Option<String>,
    pub nonce: Option<String>,
    pub code_challenge: Option<String>,
    #[serde(default, skip_serializing_if = "ResponseMode::is_default")]
    pub response_mode: ResponseMode,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Code {
    pub digest: Digest,
    pub client_id: String,
    pub app_epoch: Option<String>,
    pub request: CodeRequest,
    pub session: SessionRef,
    /// False when the browser's cookie supplied an existing session.
    pub started_session: bool,
    pub issued_at: i64,
    /// The grant that the code was spent on.
    pub spent_on: Option<Uuid>,
}

impl Item for Code {
    const KIND: &ItemKind = &ItemKind::CODE;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.digest)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.issued_at + if self.spent_on.is_some() { REMEMBERED } else { LIFE })
    }
}

impl Code {
    pub fn key_of(digest: &Digest) -> Key<Self> {
        Key::new(format!("code#{digest}"), "code")
    }
}

impl CodeRequest {
    /// Adds a code to `writes`, and gives what takes it to the app.
    pub fn answer(
        &self,
        cx: &Context,
        app: &App,
        session: &Session,
        started_session: bool,
        writes: &mut Transaction,
    ) -> Result<Delivery> {
        let delivery = Delivery::of_code(&self.redirect_uri, self.response_mode, self.state.as_deref())?;
        writes.create(&Code {
            digest: delivery.code().digest(),
            client_id: app.id.clone(),
            app_epoch: app.epoch.clone(),
            request: Self { state: None, ..self.clone() },
            session: session.reference(),
            started_session,
            issued_at: cx.now(),
            spent_on: None,
        });
        Ok(delivery)
    }

    pub fn refuse(&self, cx: &Context, error: &Error) -> Result<Delivery> {
        Delivery::of_refusal(cx, &self.redirect_uri, self.response_mode, self.state.as_deref(), error)
    }
}
