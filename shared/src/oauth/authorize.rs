//! The authorization endpoint (RFC 6749 §4.1.1, OpenID Connect Core §3.1.2).

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::aws::store::{Transaction, retry};
use crate::email::Email;
use crate::jwt::foreign;
use crate::records::{App, Locale, domain_owners};
use crate::session::{Browser, LiveSession, Strength, identity};
use crate::sign_in::{CodeRequest, Delivery, Hop, ResponseMode, SignInRequest};
use crate::{Context, Error, OAuthError, Result, Secret, field, scope, secret, sso};

const MAX_STATE: usize = 4096;
const MAX_NONCE: usize = 512;

#[derive(Deserialize, IntoParams, ToSchema)]
pub struct AuthorizeRequest {
    client_id: Option<String>,
    redirect_uri: Option<String>,
    response_type: Option<String>,
    response_mode: Option<String>,
    scope: Option<String>,
    state: Option<String>,
    nonce: Option<String>,
    code_challenge: Option<String>,
    code_challenge_method: Option<String>,
    prompt: Option<String>,
    max_age: Option<String>,
    /// `mfa` asks for a second factor, and `phr` for a passkey. The token's `acr` says what the person really used.
    acr_values: Option<String>,
    login_hint: Option<String>,
    id_token_hint: Option<String>,
    pub ui_locales: Option<String>,
    /// `password` goes to the password form, even where the address's domain has an SSO connection.
    method: Option<String>,
    request: Option<String>,
    request_uri: Option<String>,
}

/// An `Err` is for the person's eyes: until the app and its URI are known, nothing is redirected (§4.1.2.1).
pub async fn begin(cx: &Context, request: &AuthorizeRequest, browser: &Browser, binding: &Secret) -> Result<Hop> {
    let app = App::find(cx, request.client_id.as_deref().unwrap_or_default()).await?;
    let app = app.ok_or_else(|| Error::invalid("client_id", "is missing, or names no app"))?;
    cx.set_page_owner(app.tmc_id);
    let redirect_uri = (request.redirect_uri.as_deref().filter(|uri| app.is_among(&app.redirect_uris, uri)))
        .ok_or_else(|| Error::invalid("redirect_uri", "is missing, or is not registered for this app"))?;
    cx.note("clientId", app.id.as_str());

    match retry(|| proceed(cx, request, &app, redirect_uri, browser, binding)).await {
        // The person can reload a page, whereas an app might send them straight back.
        Err(error) if error.oauth_code() == OAuthError::TemporarilyUnavailable && !request.prompts("none") => {
            Err(error)
        }
        Err(error) => Ok(request.refuse(cx, redirect_uri, &error)?.into_hop(cx)),
        hop => hop,
    }
}

async fn proceed(
    cx: &Context,
    request: &AuthorizeRequest,
    app: &App,
    redirect_uri: &str,
    browser: &Browser,
    binding: &Secret,
) -> Result<Hop> {
    let asked = request.check(app, redirect_uri)?;
    let login_hint = request.login_hint.as_ref().and_then(|hint| Email::parse("login_hint", hint).ok());
    let mut writes = Transaction::new();

    let expected_pid = match &request.id_token_hint {
        Some(token) => Some(identity::read_hint(cx, &Secret::from(token)).await?.sub),
        None => None,
    };
    let wanted = Strength::asked_for(request.acr_values.as_deref().unwrap_or_default());
    let usable = usable_session(cx, request, app, browser, login_hint.as_ref(), expected_pid).await?;
    if let Some(live) = usable.as_ref().filter(|live| live.session.strength >= wanted) {
        live.serve(cx, &app.id, &mut writes);
        cx.set_page_owner(Some(live.session.tenant.org_id));
        let delivery = asked.answer(cx, app, &live.session, false, &mut writes)?;
        cx.store.commit(&writes).await?;
        return Ok(delivery.into_hop(cx));
    }
    if request.prompts("none") {
        return Err(Error::oauth(OAuthError::LoginRequired, "Nobody suitable is signed in in this browser."));
    }

    SignInRequest::count_start(cx).await?;
    let mut pending = SignInRequest::new(cx, &app.id, binding);
    pending.code_request = Some(asked);
    pending.locale = request.ui_locales.as_deref().and_then(Locale::first_of);
    pending.max_age = request.max_age()?;
    pending.force_login = request.prompts("login") || pending.max_age == Some(0);
    pending.select_account = request.prompts("select_account");
    // A session that is only too weak says who is about to step up, and how.
    pending.login_hint = login_hint.or(usable.as_ref().map(|live| live.account.user.email.clone()));
    pending.force_login |= usable.is_some();
    pending.expected_pid = expected_pid;
    (pending.wants_factor, pending.wants_passkey) = (!wanted.is_default(), wanted == Strength::PhishingResistant);
    writes.create(&pending);

    let wants_password =
        request.method.as_deref() == Some("password") || usable.is_some_and(|live| live.session.flow.is_own_proof());
    if let Some(email) = pending.login_hint.as_ref().filter(|_| !wants_password && app.id != App::COMMAND)
        && let Some(owner) = domain_owners::find(cx, email).await?
        && let Some(route) = owner.connection_for(email.domain())
        // Any site can link here with a hint, and an IdP can answer without a page. That must not swap who is signed in.
        && browser.session(cx).await?.is_none_or(|live| route.covers(owner.tenant(), live.session.tenant))
    {
        return sso::attempt::begin(cx, route.id, &pending, Some(email), writes).await;
    }
    cx.store.commit(&writes).await?;
    let method = if wants_password { "&method=password" } else { "" };
    Ok(Hop::Redirect(cx.settings.url(&format!("/login?request={}{method}", pending.id))))
}

/// The browser's session, if the app may have it without asking the person anything.
async fn usable_session(
    cx: &Context,
    request: &AuthorizeRequest,
    app: &App,
    browser: &Browser,
    login_hint: Option<&Email>,
    expected_pid: Option<Uuid>,
) -> Result<Option<LiveSession>> {
    let max_age = request.max_age()?;
    // Any program on the computer can listen where the command does, so it never gets a session unasked.
    if request.prompts("login") || request.prompts("select_account") || app.id == App::COMMAND {
        return Ok(None);
    }
    let fitting = browser.session(cx).await?.filter(|LiveSession { session, account, .. }| {
        app.admits(session.tenant)
            && max_age.is_none_or(|max_age| cx.now().abs_diff(session.auth_time()) < max_age)
            && expected_pid.is_none_or(|pid| pid == session.pid)
            && login_hint.is_none_or(|email| *email == account.user.email)
    });
    match fitting {
        Some(live) if live.outdated_by(cx).await?.is_none() => Ok(Some(live)),
        _ => Ok(None),
    }
}

fn response_mode(name: Option<&str>, redirect_uri: &str) -> Result<ResponseMode> {
    let is_web = ["https:", "http:"].iter().any(|scheme| redirect_uri.to_ascii_lowercase().starts_with(scheme));
    match ResponseMode::named(name.unwrap_or("query")) {
        Some(ResponseMode::FormPost) if !is_web => {
            Err(Error::invalid("response_mode", "form_post needs an http(s) URI"))
        }
        Some(mode) => Ok(mode),
        None => Err(Error::invalid("response_mode", "must be query, fragment or form_post")),
    }
}

impl AuthorizeRequest {
    fn prompts(&self, value: &str) -> bool {
        self.prompt.as_deref().is_some_and(|prompt| scope::includes(prompt, value))
    }

    fn max_age(&self) -> Result<Option<u64>> {
        let max_age = self.max_age.as_ref().map(|text| text.parse()).transpose();
        max_age.map_err(|_| Error::invalid("max_age", "must be a number of seconds"))
    }

    fn check(&self, app: &App, redirect_uri: &str) -> Result<CodeRequest> {
        self.refuse_request_objects()?;
        self.check_response_type()?;
        self.check_pkce(app)?;
        if self.prompts("none") && self.prompt.as_deref() != Some("none") {
            return Err(Error::invalid("prompt", "none cannot be combined with other values"));
        }
        field::at_most("state", self.state.as_ref().map_or(0, String::len), MAX_STATE, "bytes")?;
        field::at_most("nonce", self.nonce.as_ref().map_or(0, String::len), MAX_NONCE, "bytes")?;
        let scope = self.scope.as_deref().map_or_else(|| scope::SIGN_IN.to_owned(), scope::known);
        if scope.is_empty() {
            return Err(Error::oauth(OAuthError::InvalidScope, "scope: names no scope that discovery lists"));
        }
        Ok(CodeRequest {
            redirect_uri: redirect_uri.to_owned(),
            scope,
            state: self.state.clone(),
            nonce: self.nonce.clone(),
            code_challenge: self.code_challenge.clone(),
            response_mode: response_mode(self.response_mode.as_deref(), redirect_uri)?,
        })
    }

    /// An app that sent a request object listens for its refusal as that object says (OpenID Connect Core §6.3.3).
    fn refuse(&self, cx: &Context, redirect_uri: &str, error: &Error) -> Result<Delivery> {
        let object = self.request.as_deref().and_then(|jwt| foreign::read_part(jwt.split('.').nth(1)?));
        let inside = |name| object.as_ref()?.get(name)?.as_str();
        let mode = response_mode(inside("response_mode").or(self.response_mode.as_deref()), redirect_uri);
        let state = inside("state").or(self.state.as_deref()).filter(|state| state.len() <= MAX_STATE);
        Delivery::of_refusal(cx, redirect_uri, mode.unwrap_or_default(), state, error)
    }

    /// OpenID Connect Core §6: ignoring one would drop the parameters inside it.
    fn refuse_request_objects(&self) -> Result<()> {
        match (&self.request, &self.request_uri) {
            (Some(_), _) => Err(Error::oauth(OAuthError::RequestNotSupported, "Send the parameters in the query.")),
            (_, Some(_)) => Err(Error::oauth(OAuthError::RequestUriNotSupported, "Send the parameters in the query.")),
            _ => Ok(()),
        }
    }

    fn check_response_type(&self) -> Result<()> {
        match self.response_type.as_deref() {
            Some("code") => Ok(()),
            None => Err(Error::invalid("response_type", "is required")),
            _ => Err(Error::oauth(OAuthError::UnsupportedResponseType, "response_type: must be code")),
        }
    }

    /// RFC 9700 §2.1.1: required of public apps, and only S256.
    fn check_pkce(&self, app: &App) -> Result<()> {
        match (self.code_challenge.as_deref(), self.code_challenge_method.as_deref()) {
            (None, None) if !app.is_public() => Ok(()),
            (None, _) => Err(Error::invalid("code_challenge", "is required")),
            (Some(challenge), Some("S256")) if secret::decode(challenge).is_some_and(|bytes| bytes.len() == 32) => {
                Ok(())
            }
            (Some(_), Some("S256")) => Err(Error::invalid("code_challenge", "must be a SHA-256 digest in base64url")),
            _ => Err(Error::invalid("code_challenge_method", "must be S256")),
        }
    }
}
