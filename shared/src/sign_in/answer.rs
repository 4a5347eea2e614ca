//! How a code or a refusal reaches the app: in the query, in the fragment, or by a form that the browser posts.

use serde::{Deserialize, Serialize};

use super::Hop;
use crate::aws::store::{Item, ItemKind, Key, Transaction};
use crate::clock::MINUTE;
use crate::secret::Digest;
use crate::session::Browser;
use crate::{Context, Error, Result, Secret, redirect};

/// OAuth 2.0 Multiple Response Type Encoding Practices §2.1, and Form Post Response Mode.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ResponseMode {
    #[default]
    Query,
    Fragment,
    FormPost,
}

impl ResponseMode {
    pub fn named(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }

    pub fn is_default(&self) -> bool {
        *self == Self::Query
    }
}

/// RFC 6749 §4.1.2 and §4.1.2.1.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Answer {
    redirect_uri: String,
    mode: ResponseMode,
    state: Option<String>,
    /// `error` and `error_description`. Without them, the answer is a code.
    refusal: Option<(String, String)>,
}

/// The code that goes with a ticket. Deriving it keeps it out of the table and out of every URL.
pub(super) fn code_for(ticket: &Secret) -> Secret {
    Secret::from(format!("airside_ac_{}", Digest::keyed(ticket.expose(), "code")))
}

/// An answer, with the secret that its code comes from.
pub(crate) struct Delivery {
    answer: Answer,
    ticket: Secret,
}

impl Delivery {
    pub(super) fn of_code(redirect_uri: &str, mode: ResponseMode, state: Option<&str>) -> Result<Self> {
        let (redirect_uri, state) = (redirect_uri.to_owned(), state.map(str::to_owned));
        Ok(Self { answer: Answer { redirect_uri, mode, state, refusal: None }, ticket: Secret::generate("")? })
    }

    pub fn of_refusal(
        cx: &Context,
        redirect_uri: &str,
        mode: ResponseMode,
        state: Option<&str>,
        error: &Error,
    ) -> Result<Self> {
        let code = serde_json::to_value(error.oauth_code()).unwrap_or_default();
        cx.note("error", code.clone());
        let mut delivery = Self::of_code(redirect_uri, mode, state)?;
        delivery.answer.refusal = Some((code.as_str().unwrap_or_default().to_owned(), error.message().to_owned()));
        Ok(delivery)
    }

    pub(super) fn code(&self) -> Secret {
        code_for(&self.ticket)
    }

    /// For a caller that answers the browser with a page.
    pub fn into_hop(self, cx: &Context) -> Hop {
        let code = self.code();
        let Answer { redirect_uri, mode, state, refusal } = self.answer;
        let mut fields = match refusal {
            Some((error, description)) => vec![("error", error), ("error_description", description)],
            None => vec![("code", code.expose().to_owned())],
        };
        fields.extend(state.map(|state| ("state", state)));
        // RFC 9207: `iss` lets an app with several providers see which one answered.
        fields.push(("iss", cx.settings.issuer.clone()));
        let parameters = Vec::from_iter(fields.iter().map(|(name, value)| (*name, Some(value.as_str()))));
        match mode {
            ResponseMode::Query => Hop::Redirect(redirect::with_parameters(&redirect_uri, &parameters)),
            ResponseMode::Fragment => {
                let fragment = form_urlencoded::Serializer::new(String::new()).extend_pairs(&fields).finish();
                Hop::Redirect(format!("{redirect_uri}#{fragment}"))
            }
            ResponseMode::FormPost => Hop::Post { action: redirect_uri, fields },
        }
    }

    /// For a caller that has to give a URL. A form is parked in `writes`, for the browser that holds `binding`.
    pub(super) fn into_url(self, cx: &Context, binding: &Digest, writes: &mut Transaction) -> String {
        let url = cx.settings.url(&format!("/login/return?ticket={}", self.ticket.expose()));
        if self.answer.mode == ResponseMode::FormPost {
            let (digest, binding) = (self.ticket.digest(), binding.clone());
            writes.create(&ParkedAnswer { digest, binding, answer: self.answer, until: cx.now() + MINUTE });
            return url;
        }
        match self.into_hop(cx) {
            Hop::Redirect(to_app) => to_app,
            Hop::Post { .. } => url,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct ParkedAnswer {
    /// Of the ticket.
    digest: Digest,
    binding: Digest,
    answer: Answer,
    until: i64,
}

impl Item for ParkedAnswer {
    const KIND: &ItemKind = &ItemKind::PARKED_ANSWER;

    fn key(&self) -> Key<Self> {
        key_of(&self.digest)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

fn key_of(digest: &Digest) -> Key<ParkedAnswer> {
    Key::new(format!("answer#{digest}"), "answer")
}

/// The form that takes a finished sign-in to its app. It is shown once, since posting a code twice ends the session.
pub async fn collect_answer(cx: &Context, ticket: Secret, browser: &Browser) -> Result<Hop> {
    let parked = cx.store.get(&key_of(&ticket.digest())).await?.filter(|parked| browser.holds(&parked.binding));
    let parked = parked.ok_or_else(super::request::gone)?;
    cx.store.commit(Transaction::new().discard(&parked)).await?;
    let session = browser.session_in(&cx.store.read(browser.session_key()).await?)?;
    cx.set_page_owner(session.map(|session| session.tenant.org_id));
    Ok(Delivery { answer: parked.item.answer, ticket }.into_hop(cx))
}
