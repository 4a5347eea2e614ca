//! Warning a company's admins before the last good certificate of a SAML connection expires.

use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::saml_flow;
use crate::aws::store::{Found, Item, ItemKind, Key, Query, Transaction};
use crate::clock::{self, DAY};
use crate::idp::saml::{Certificate, IdentityProvider};
use crate::mail::{self, Mail};
use crate::records::connection::Provider;
use crate::records::{AuditEvent, Backfill, Company, Connection, EventType, Listing, Protocol, admins};
use crate::{Context, Result};

const NOTICE_DAYS: [i64; 3] = [7, 30, 90];
const COMPANIES_PER_READ: usize = 500;
const CHECKED_AT_ONCE: usize = 32;
const KEPT: i64 = 120 * DAY;

/// What the daily check last found.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Expiry {
    connection_id: Uuid,
    metadata_id: Uuid,
    ends_at: i64,
    /// The shortest notice that was given of `ends_at`.
    notice_days: Option<i64>,
    checked_at: i64,
}

impl Item for Expiry {
    const KIND: &ItemKind = &ItemKind::CERTIFICATE_EXPIRY;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.connection_id)
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.checked_at + KEPT)
    }
}

fn last_end(metadata: &IdentityProvider) -> Option<i64> {
    metadata.certificates.iter().map(Certificate::not_after).max()
}

impl Expiry {
    pub fn key_of(connection_id: Uuid) -> Key<Self> {
        Key::new(format!("connection#{connection_id}"), "expiry")
    }

    pub fn known(found: &Found, connection: &Connection) -> Result<Option<i64>> {
        let Provider::Saml(saml) = &connection.provider else { return Ok(None) };
        let checked =
            found.get(&Self::key_of(connection.id))?.filter(|checked| checked.metadata_id == saml.metadata_id);
        Ok(checked.map(|checked| checked.ends_at).or(last_end(&saml.metadata)))
    }
}

/// Checks every active SAML connection, and says of how many it warned. One that fails does not stop the others.
pub async fn warn_all(cx: &Context) -> Result<usize> {
    // Until then, no company's admins are known.
    if !Backfill::load(cx).await?.1.is_done {
        return Ok(0);
    }
    let (mut from, mut outcomes) = (" ".to_owned(), Vec::new());
    loop {
        let listed = cx
            .store
            .query::<Listing>(Query { from, ..Listing::query(Company::LIST, None) }.limit(COMPANIES_PER_READ))
            .await?;
        let Some(last) = listed.last() else { return outcomes.into_iter().sum() };
        from = format!("{}!", last.id);
        let companies = cx
            .store
            .get_all(&Vec::from_iter(listed.iter().filter_map(|entry| entry.id.parse().ok().map(Company::key_of))))
            .await?;
        let mut checks = Vec::new();
        for company in companies.iter().filter(|company| company.is_active) {
            let routes = company.connections.iter().filter(|route| route.is_active && route.protocol == Protocol::Saml);
            checks.extend(routes.map(|route| check(cx, company, route.id)));
        }
        outcomes.extend(stream::iter(checks).buffer_unordered(CHECKED_AT_ONCE).collect::<Vec<_>>().await);
    }
}

async fn check(cx: &Context, company: &Company, connection_id: Uuid) -> Result<usize> {
    let found = cx.store.read([Connection::key_of(connection_id).any(), Expiry::key_of(connection_id).any()]).await?;
    let Some(Provider::Saml(saml)) =
        found.get(&Connection::key_of(connection_id))?.map(|connection| connection.item.provider)
    else {
        return Ok(0);
    };
    let Some(ends_at) = last_end(&saml_flow::current(cx, &saml, |_| true).await?) else { return Ok(0) };
    let seen = found.get(&Expiry::key_of(connection_id))?;
    let given = seen.as_ref().filter(|seen| seen.ends_at == ends_at).and_then(|seen| seen.notice_days);
    let notice_days = NOTICE_DAYS.into_iter().find(|days| ends_at - cx.now() <= days * DAY);
    let (is_due, mut writes) = (notice_days.is_some() && notice_days != given, Transaction::new());
    if is_due {
        // Mailed first: a crash then repeats a warning, and never loses one.
        let day = String::from_iter(clock::rfc3339(ends_at).chars().take(10));
        let mail = warning(cx, company, connection_id, &day);
        let mut outcomes = Vec::new();
        for address in admins::addresses(cx, company).await? {
            outcomes.push(mail.send(cx, &address).await.inspect_err(|error| mail::raise_alarm(cx, error)));
        }
        // One address that SES refuses must not have the others mailed anew each day.
        outcomes.into_iter().reduce(Result::or).transpose()?;
        let event = AuditEvent::new(cx, EventType::CertificateExpiring, company.tenant())
            .because(&format!("The last certificate is valid until {day}."));
        AuditEvent { target: Some(connection_id.to_string()), ..event }.add_to(cx, &mut writes);
    }
    let expiry = Expiry { connection_id, metadata_id: saml.metadata_id, ends_at, notice_days, checked_at: cx.now() };
    cx.store.commit(writes.save(seen.as_ref(), &expiry)).await.map(|()| usize::from(is_due))
}

fn warning(cx: &Context, company: &Company, connection_id: Uuid, day: &str) -> Mail {
    let subject =
        [format!("your single sign-on certificate is valid until {day}"), format!("SSO 인증서 만료일은 {day}입니다")];
    let lead = [
        format!(
            "The certificate with which your identity provider signs is valid until {day}. Renew it there. If you gave us its metadata as a file, upload the new file before the new certificate is used, or nobody can sign in."
        ),
        format!(
            "ID 공급자의 서명 인증서 만료일은 {day}입니다. ID 공급자에서 인증서를 갱신하세요. 메타데이터를 파일로 등록했다면 새 인증서를 사용하기 전에 새 파일을 올려야 로그인이 중단되지 않습니다."
        ),
    ];
    Mail::to_admins(cx, company, subject, lead, &format!("sso/{connection_id}"))
}
