//! A sign-in that a browser has begun and not yet finished.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::CodeRequest;
use crate::aws::store::{Item, ItemKind, Key, Stored, Transaction};
use crate::clock::MINUTE;
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::records::{App, Appearance, Locale, appearance, domain_owners};
use crate::secret::{self, Digest, random_id};
use crate::session::{Browser, Session};
use crate::{Context, Error, Result, Secret};

const LIFE: i64 = 30 * MINUTE;

/// Where the browser goes next.
pub enum Hop {
    Redirect(String),
    /// SAML's POST binding, or `response_mode=form_post`: a form that submits itself.
    Post {
        action: String,
        fields: Vec<(&'static str, String)>,
    },
}

/// A finished sign-in: the cookie to set, and the app's URL with the code.
pub struct SignedIn {
    pub session_cookie: Secret,
    pub redirect_to: String,
}

/// Its id travels in URLs and is worth nothing without the cookie whose digest is `binding`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SignInRequest {
    pub id: String,
    pub(super) binding: Digest,
    client_id: String,
    /// `None` when no app asked, as after a click on an IdP's tile: the sign-in ends on the account page.
    pub(crate) code_request: Option<CodeRequest>,
    pub login_hint: Option<Email>,
    /// Whom the app's `id_token_hint` names. Nobody else's tokens go to it.
    pub expected_pid: Option<Uuid>,
    pub(crate) locale: Option<Locale>,
    /// The app wants fresh proof, so an IdP's own session will not do either.
    pub force_login: bool,
    /// How old the proof may be, in seconds.
    pub max_age: Option<u64>,
    #[serde(default)]
    pub select_account: bool,
    /// These two only choose what to offer, and what to ask of an IdP. The token says what was really used.
    #[serde(default)]
    pub wants_factor: bool,
    #[serde(default)]
    pub wants_passkey: bool,
    pub until: i64,
}

impl Item for SignInRequest {
    const KIND: &ItemKind = &ItemKind::SIGN_IN_REQUEST;
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.id)
    }

    fn format(&self) -> i64 {
        let has_mode = self.code_request.as_ref().is_some_and(|asked| !asked.response_mode.is_default());
        if self.expected_pid.is_some() || has_mode { 2 } else { 1 }
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl SignInRequest {
    pub fn key_of(id: &str) -> Key<Self> {
        Key::new(format!("request#{id}"), "request")
    }

    pub fn new(cx: &Context, client_id: &str, binding: &Secret) -> Self {
        Self {
            id: random_id(),
            binding: binding.digest(),
            client_id: client_id.to_owned(),
            code_request: None,
            login_hint: None,
            expected_pid: None,
            locale: None,
            force_login: false,
            max_age: None,
            select_account: false,
            wants_factor: false,
            wants_passkey: false,
            until: cx.now() + LIFE,
        }
    }

    /// Anyone can begin a sign-in, and each one is a write.
    pub async fn count_start(cx: &Context) -> Result<()> {
        let (subject, most) = (limit::of_source(cx.source), cx.settings.sign_in_starts_per_source);
        Limit { subject, name: "sign-in-starts".into(), most, window: 10 * MINUTE, what: "sign-ins begun" }
            .read_and_spend(cx)
            .await
    }
}

pub(super) fn gone() -> Error {
    Error::invalid("request", "has expired, is finished, or was begun in another browser; start again from the app")
}

/// Holding one means that the request is open, and that this browser began it.
pub(crate) struct PendingRequest {
    pub request: Stored<SignInRequest>,
    pub app: App,
    pub(super) browser: Browser,
    /// The session whose cookie the browser holds now.
    pub(super) replaced: Option<Session>,
}

impl PendingRequest {
    pub async fn resume(cx: &Context, id: &str, browser: &Browser) -> Result<Self> {
        let id = Some(id).filter(|id| secret::decode(id).is_some_and(|bytes| bytes.len() == 16)).ok_or_else(gone)?;
        let key = SignInRequest::key_of(id);
        let found = cx.store.read([key.any()].into_iter().chain(browser.session_key())).await?;
        let request = found.get(&key)?.filter(|request| browser.holds(&request.binding)).ok_or_else(gone)?;
        let app = App::find(cx, &request.client_id).await?.ok_or_else(gone)?;
        cx.set_page_owner(cx.page_owner().or(app.tmc_id));
        match &request.code_request {
            Some(asked) if !app.is_among(&app.redirect_uris, &asked.redirect_uri) => Err(gone()),
            _ => Ok(Self { request, app, browser: browser.clone(), replaced: browser.session_in(&found)? }),
        }
    }
}

/// The person gives up, and the app hears `access_denied` (RFC 6749 §4.1.2.1).
pub async fn cancel(cx: &Context, request_id: &str, browser: &Browser) -> Result<Hop> {
    let PendingRequest { request, .. } = PendingRequest::resume(cx, request_id, browser).await?;
    cx.store.commit(Transaction::new().discard(&request)).await?;
    Ok(match &request.code_request {
        Some(asked) => asked.refuse(cx, &Error::forbidden("The person cancelled the sign-in."))?.into_hop(cx),
        None => Hop::Redirect(cx.settings.url("/account")),
    })
}

/// What the sign-in page starts with.
pub struct LoginPrompt {
    /// `None` for our own account page.
    pub app_name: Option<String>,
    pub login_hint: Option<Email>,
    pub locale: Option<Locale>,
    /// Of the hinted address's company, or else of the app's TMC, or else of the platform.
    pub appearance: Option<Appearance>,
    /// Whether someone is signed in already, and is asked for more.
    pub is_step_up: bool,
    /// Whether the tokens will go to `airside login`.
    pub is_for_command: bool,
    pub wants_passkey: bool,
}

/// All that the sign-in page is told.
#[non_exhaustive]
pub struct LoginPage {
    pub prompt: LoginPrompt,
    /// Whether the app asks for a second factor, so that the page offers to add one.
    pub wants_factor: bool,
}

pub async fn login_page(cx: &Context, request_id: &str, browser: &Browser) -> Result<LoginPage> {
    let PendingRequest { request, app, replaced, .. } = PendingRequest::resume(cx, request_id, browser).await?;
    let (is_step_up, wants_passkey) = (replaced.is_some() && request.force_login, request.wants_passkey);
    let owner = match &request.login_hint {
        Some(email) => domain_owners::find(cx, email).await?,
        None => None,
    };
    let appearance = match owner {
        Some(company) => Some(appearance::of(cx, &company).await?),
        None => appearance::of_page(cx).await?,
    };
    let is_for_command = app.id == App::COMMAND;
    let app_name = (app.id != App::BUILT_IN).then_some(app.name);
    let wants_factor = request.wants_factor;
    let prompt = LoginPrompt {
        app_name,
        login_hint: request.item.login_hint,
        locale: request.item.locale,
        appearance,
        is_step_up,
        is_for_command,
        wants_passkey,
    };
    Ok(LoginPage { prompt, wants_factor })
}
