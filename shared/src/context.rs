//! What a flow works with: the instance's services, and the facts of one request.

use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use aws_types::SdkConfig;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::aws::store::WriteGuard;
use crate::aws::{self, KnownKeys, Mailer, Sealer, SecretStore, Signer, Store};
use crate::cache::Cache;
use crate::clock::Clock;
use crate::outbound::Outbound;
use crate::{Secret, Settings, Source};

/// Lives as long as a Lambda instance. Each client is built when it is first used.
pub struct Services {
    pub settings: Settings,
    pub clock: Clock,
    pub store: Store,
    pub signer: Signer,
    pub mailer: Mailer,
    pub secrets: SecretStore,
    pub(crate) sealer: Sealer,
    pub(crate) outbound: Outbound,
    /// For each client: the ids of an API user's company and TMC, or `None` for an app. Only a hint at which keys to ask for.
    pub(crate) client_homes: Cache<Option<[Uuid; 2]>>,
    /// For each domain: the ids of its owner and their TMC, and when that was read. See `records::domain_owners`.
    pub(crate) domain_owners: Cache<(Option<[Uuid; 2]>, i64)>,
    /// Small remote documents, each with the time until which it serves without a read.
    pub(crate) remote_copies: Cache<(String, i64)>,
    /// By subject: when this instance began to count its tokens, and how many it has signed since.
    pub(crate) recent_signings: Cache<(i64, i64)>,
    /// Private keys and webhooks' secrets, by their owner and sealed form.
    pub(crate) opened_keys: Cache<Secret>,
    pub(crate) delegated_keys: KnownKeys,
    pub(crate) platform_id: OnceLock<Uuid>,
}

impl Services {
    pub fn new(settings: Settings, aws: SdkConfig, clock: Clock) -> Self {
        let aws = aws::with_short_time_outs(aws, settings.aws_attempt_timeout);
        Self {
            store: Store::new(&aws, &settings.stack_name, settings.upgrade(), clock.clone()),
            signer: Signer::new(&aws, &settings.signing_keys),
            mailer: Mailer::new(&aws, &settings),
            secrets: SecretStore::new(&aws, &settings.stack_name),
            sealer: Sealer::new(&aws, settings.data_key.clone()),
            outbound: Outbound::new(settings.outbound),
            client_homes: Cache::default(),
            domain_owners: Cache::default(),
            remote_copies: Cache::default(),
            recent_signings: Cache::default(),
            opened_keys: Cache::default(),
            delegated_keys: KnownKeys::default(),
            platform_id: OnceLock::new(),
            settings,
            clock,
        }
    }
}

/// Lives as long as one request.
pub struct Context {
    services: Arc<Services>,
    pub request_id: String,
    pub source: Source,
    pub user_agent: String,
    notes: Mutex<Map<String, Value>>,
    entity_tag: Mutex<Option<String>>,
    page_owner: Mutex<Option<Uuid>>,
    write_guard: OnceLock<WriteGuard>,
}

impl Context {
    pub fn new(services: Arc<Services>, request_id: String, source: Source, user_agent: String) -> Self {
        services.store.begin_request();
        Self {
            services,
            request_id,
            source,
            user_agent,
            notes: Mutex::default(),
            entity_tag: Mutex::default(),
            page_owner: Mutex::default(),
            write_guard: OnceLock::new(),
        }
    }

    /// For the same request, with a store that changes nothing.
    pub(crate) fn for_dry_run(&self) -> Self {
        let services = Services::new(self.settings.clone(), self.store.config().clone(), self.clock.clone());
        let services = Services { store: self.store.for_dry_run(), signer: self.signer.clone(), ..services };
        Self::new(Arc::new(services), self.request_id.clone(), self.source, self.user_agent.clone())
    }

    pub fn now(&self) -> i64 {
        self.clock.now()
    }

    /// Adds a field to the request's log line. A `Secret` does not convert, so none can be noted by accident.
    pub fn note(&self, name: &str, value: impl Into<Value>) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned(), value.into());
    }

    pub fn take_notes(&self) -> Map<String, Value> {
        std::mem::take(&mut self.notes.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Says which company's name and look a page gets, an error page too. The last call counts.
    pub(crate) fn set_page_owner(&self, company_id: Option<Uuid>) {
        let mut owner = self.page_owner.lock().unwrap_or_else(PoisonError::into_inner);
        *owner = company_id.or(*owner);
    }

    pub(crate) fn page_owner(&self) -> Option<Uuid> {
        *self.page_owner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A request has one credential, so only the first call counts.
    pub(crate) fn set_write_guard(&self, guard: WriteGuard) {
        self.write_guard.get_or_init(|| guard);
    }

    pub(crate) fn write_guard(&self) -> Option<WriteGuard> {
        self.write_guard.get().cloned()
    }

    pub(crate) fn set_entity_tag(&self, tag: String) {
        *self.entity_tag.lock().unwrap_or_else(PoisonError::into_inner) = Some(tag);
    }

    /// The `ETag` of the resource that the request read or wrote.
    pub fn take_entity_tag(&self) -> Option<String> {
        self.entity_tag.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl Deref for Context {
    type Target = Services;

    fn deref(&self) -> &Services {
        &self.services
    }
}
