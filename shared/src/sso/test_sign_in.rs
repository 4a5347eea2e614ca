//! A test of a connection: a real trip to the IdP and every check of a real sign-in, with nothing committed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::editing::edited;
use super::fields::ConnectionFields;
pub use super::released::test_sign_in::create;
use super::trial::{PassedTrial, Trial, digest_of_change};
use super::{attempt, connections, saml_key};
use crate::aws::store::{Found, Item, ItemKind, Key, Stored, Transaction, retry};
use crate::clock::{DAY, HOUR, MINUTE};
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::records::{Action, App, AuditEvent, Caller, Connection, NewSecret, reach};
use crate::secret::Digest;
use crate::session::Browser;
use crate::sign_in::{Hop, SignInRequest};
use crate::{Context, Error, Result, Secret, vault};

const URL_LIFE: i64 = 30 * MINUTE;
/// Past the URL's life and the trip's.
const GIVEN_UP_AFTER: i64 = 65 * MINUTE;
/// It holds what the IdP said of a person.
const KEPT: i64 = DAY;
const PASS_KEPT: i64 = 30 * DAY;
const MOST_ATTRIBUTES: usize = 60;
const MOST_VALUES: usize = 10;
const LONGEST_TEXT: usize = 400;

pub(super) type Attributes = BTreeMap<String, Vec<String>>;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum TestStatus {
    #[default]
    Pending,
    Passed,
    Failed,
}

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct TestResult {
    pub status: TestStatus,
    /// The address that the person would sign in with.
    pub email: Option<Email>,
    /// What the IdP said, once its signature was verified. Long values are cut.
    pub attributes: BTreeMap<String, Vec<String>>,
    /// Why it failed.
    pub reason: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct StartedTest {
    id: Uuid,
    /// Open it in a browser. It works once, within 30 minutes.
    #[serde(serialize_with = "Secret::reveal")]
    url: Secret,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Test {
    id: Uuid,
    connection_id: Uuid,
    /// The saved ones.
    settings: Digest,
    trial: Option<Trial>,
    ticket: Digest,
    /// Of the browser that opened the URL.
    binding: Option<Digest>,
    result: TestResult,
    created_at: i64,
}

impl Item for Test {
    const KIND: &ItemKind = &ItemKind::SSO_TEST;

    fn key(&self) -> Key<Self> {
        key_of(self.id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.created_at + KEPT)
    }
}

fn key_of(id: Uuid) -> Key<Test> {
    Key::new(format!("connection-test#{id}"), "test")
}

impl Test {
    fn result_for(&self, cx: &Context, connection: &Connection) -> TestResult {
        let reason = match self.result.status {
            TestStatus::Failed => return self.result.clone(),
            // Saving what it tried changes the connection, and does not undo the verdict.
            TestStatus::Passed if self.trial.is_some() => return self.result.clone(),
            _ if self.settings != connection.settings_digest() => {
                "The connection has changed since this test. Run another."
            }
            TestStatus::Pending
                if cx.now() >= self.created_at + if self.binding.is_some() { GIVEN_UP_AFTER } else { URL_LIFE } =>
            {
                "Nobody came back from the IdP in time. If it showed an error, compare our values with those that it has."
            }
            _ => return self.result.clone(),
        };
        TestResult { status: TestStatus::Failed, reason: Some(reason.to_owned()), ..self.result.clone() }
    }
}

/// The settings with which a connection last passed.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct PassedTest {
    connection_id: Uuid,
    settings: Digest,
    until: i64,
}

impl Item for PassedTest {
    const KIND: &ItemKind = &ItemKind::PASSED_TEST;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.connection_id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl PassedTest {
    pub fn key_of(connection_id: Uuid) -> Key<Self> {
        Key::new(format!("connection#{connection_id}"), "passed-test")
    }

    pub fn of(cx: &Context, connection_id: Uuid, settings: Digest) -> Self {
        Self { connection_id, settings, until: cx.now() + PASS_KEPT }
    }

    pub fn stands(found: &Found, connection: &Connection) -> Result<bool> {
        let present = [connection.settings_digest(), connection.settings_digest_of_0_2()];
        Ok(found.get(&Self::key_of(connection.id))?.is_some_and(|passed| present.contains(&passed.settings)))
    }
}

/// With any `fields`, it tries the connection as a `PATCH` with them would leave it, and saves nothing.
pub async fn create_with(
    cx: &Context,
    caller: &Caller,
    company: Uuid,
    connection_id: Uuid,
    fields: &ConnectionFields,
) -> Result<StartedTest> {
    let company = reach::company(cx, caller, Action::ChangeConnection, company).await?;
    let connection = connections::load_to_change(cx, caller, &company, connection_id).await?;
    let subject = limit::of_company(company.id);
    Limit { subject, name: "sso-tests".into(), most: 120, window: HOUR, what: "tests" }.read_and_spend(cx).await?;
    // It is never committed, so a new secret is adopted by nothing, and is swept once the test is over.
    let (secret, mut unused) = (NewSecret::new(vault::Purpose::IdentityProvider, Some(caller)), Transaction::new());
    let (mut tried, changes) = edited(cx, caller, &company, Some(&connection), (fields, &secret), &mut unused).await?;
    if tried.is_draft() {
        return Err(Error::conflict("The connection is a draft. Give it the IdP's values first."));
    }
    let mut writes = Transaction::new();
    if let Some(new) = tried.provider.secret().filter(|new| connection.provider.secret() != Some(new)) {
        vault::release_at(new, cx.now() + GIVEN_UP_AFTER, &mut writes);
    }
    saml_key::provide(cx, &mut tried).await?;
    let trial = (!changes.fields().is_empty() && tried.settings_digest() != connection.settings_digest())
        .then(|| Trial { change: digest_of_change(&connection, &tried, fields), connection: tried });
    let (id, ticket, settings) = (Uuid::new_v4(), Secret::generate("")?, connection.settings_digest());
    let test = Test {
        id,
        connection_id,
        settings,
        trial,
        ticket: ticket.digest(),
        binding: None,
        result: TestResult::default(),
        created_at: cx.now(),
    };
    AuditEvent::change(cx, caller, company.tenant(), "connection.test", connection_id).add_to(cx, writes.create(&test));
    cx.store.commit(&writes).await?;
    Ok(StartedTest { id, url: Secret::from(format!("{}&ticket={}", page_of(cx, id), ticket.expose())) })
}

pub async fn get(cx: &Context, caller: &Caller, company: Uuid, connection_id: Uuid, id: Uuid) -> Result<TestResult> {
    let company = reach::company(cx, caller, Action::ChangeConnection, company).await?;
    let connection = connections::load_to_change(cx, caller, &company, connection_id).await?;
    let test = cx.store.get(&key_of(id)).await?.filter(|test| test.connection_id == connection.id);
    Ok(test.ok_or_else(|| Error::not_found("test"))?.result_for(cx, &connection))
}

fn page_of(cx: &Context, id: Uuid) -> String {
    cx.settings.url(&format!("/sso/test?id={id}"))
}

async fn load(cx: &Context, id: Uuid) -> Result<Option<(Stored<Test>, Stored<Connection>)>> {
    let Some(test) = cx.store.get(&key_of(id)).await? else { return Ok(None) };
    let connection = cx.store.get(&Connection::key_of(test.connection_id)).await?;
    cx.set_page_owner(connection.as_ref().map(|connection| connection.owner.org_id));
    Ok(connection.map(|connection| (test, connection)))
}

pub(super) async fn unsaved_settings(cx: &Context, id: Uuid) -> Result<Option<Connection>> {
    Ok(cx.store.get(&key_of(id)).await?.and_then(|test| test.item.trial).map(|trial| trial.connection))
}

/// Spends the URL, and sends the browser to the IdP.
pub async fn open(cx: &Context, id: Uuid, ticket: &Secret, binding: &Secret) -> Result<Hop> {
    retry(|| async {
        let usable = load(cx, id).await?.filter(|(test, connection)| {
            test.ticket == ticket.digest()
                && test.binding.is_none()
                && test.result_for(cx, connection).status == TestStatus::Pending
        });
        let (test, connection) = usable.ok_or_else(|| {
            Error::invalid("ticket", "was used, has expired, or is for older settings; start another test")
        })?;
        let mut writes = Transaction::new();
        writes.replace(&test, &Test { binding: Some(binding.digest()), ..test.item.clone() });
        let connection = test.trial.as_ref().map_or(&connection.item, |trial| &trial.connection);
        attempt::leave_for(cx, connection, &SignInRequest::new(cx, App::BUILT_IN, binding), None, Some(id), writes)
            .await
    })
    .await
}

/// For the result page, in the browser that made the trip.
pub async fn result(cx: &Context, id: Uuid, browser: &Browser) -> Result<TestResult> {
    let own =
        load(cx, id).await?.filter(|(test, _)| test.binding.as_ref().is_some_and(|binding| browser.holds(binding)));
    let (test, connection) =
        own.ok_or_else(|| Error::invalid("id", "names no test of this browser; the console shows the result"))?;
    Ok(test.result_for(cx, &connection))
}

/// Kept before they are judged, since a missing or misnamed attribute is the usual reason for a failure.
pub(super) async fn note_attributes(cx: &Context, id: Uuid, said: Attributes) -> Result<()> {
    let cut = |text: &String| String::from_iter(text.chars().take(LONGEST_TEXT));
    let kept = said.iter().filter(|(name, _)| !name.is_empty()).take(MOST_ATTRIBUTES);
    let attributes = Attributes::from_iter(
        kept.map(|(name, values)| (cut(name), values.iter().take(MOST_VALUES).map(cut).collect())),
    );
    change(cx, id, |result, _| result.attributes.clone_from(&attributes)).await
}

/// Spends the attempt with the verdict. Gives the result page's URL.
pub(super) async fn finish(
    cx: &Context,
    id: Uuid,
    attempt: &Stored<attempt::Attempt>,
    verdict: Result<Email, String>,
) -> Result<String> {
    let record = |result: &mut TestResult, writes: &mut Transaction| {
        result.status = if verdict.is_ok() { TestStatus::Passed } else { TestStatus::Failed };
        (result.email, result.reason) = (verdict.clone().ok(), verdict.clone().err());
        writes.discard(attempt);
    };
    change(cx, id, record).await.map(|()| page_of(cx, id))
}

/// A test that has its verdict stays as it is.
async fn change(cx: &Context, id: Uuid, change: impl Fn(&mut TestResult, &mut Transaction)) -> Result<()> {
    retry(|| async {
        let pending = load(cx, id)
            .await?
            .filter(|(test, connection)| test.result_for(cx, connection).status == TestStatus::Pending);
        let Some((seen, _)) = pending else { return Ok(()) };
        let (mut test, mut writes) = (seen.item.clone(), Transaction::new());
        change(&mut test.result, &mut writes);
        if test.result.status == TestStatus::Passed {
            let connection_id = test.connection_id;
            match &test.trial {
                Some(trial) => {
                    writes.put(&PassedTrial { connection_id, change: trial.change.clone(), until: cx.now() + KEPT })
                }
                None => writes.put(&PassedTest::of(cx, connection_id, test.settings.clone())),
            };
        }
        cx.store.commit(writes.replace(&seen, &test)).await
    })
    .await
}
