-- collector.sqlite as release 86ec2a0 wrote it: one rumor on a ring and one on regular:3, with 6 nodes.
PRAGMA application_id = 1380729649;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE rumors (
        id TEXT PRIMARY KEY, brief TEXT NOT NULL, verdict TEXT NOT NULL, closed INTEGER NOT NULL DEFAULT 0
    );
INSERT INTO "rumors" VALUES('1b5eed76be85e814cfa82831afb8321c','{"id":"1b5eed76be85e814cfa82831afb8321c","nodes":6,"curious":[2],"s":1.0,"suspects":[0,1,3,4,5],"attack":"proximity","earlier":[],"protocol":"muting","stem_end":0.0,"edges":[[0,1],[0,5],[1,2],[2,3],[3,4],[4,5]]}','{"guess":3,"final":true,"confidence":0.3853,"drawn":false,"missing":[]}',1);
INSERT INTO "rumors" VALUES('f160be8a5dc3dfc6c8aceeaf305c6395','{"id":"f160be8a5dc3dfc6c8aceeaf305c6395","nodes":6,"curious":[2],"s":1.0,"suspects":[0,1,3,4,5],"attack":"proximity","earlier":[],"protocol":"muting","stem_end":0.0,"edges":[[0,1],[0,3],[0,4],[1,2],[1,3],[2,4],[2,5],[3,5],[4,5]]}','{"guess":5,"final":true,"confidence":0.4297,"drawn":false,"missing":[]}',1);
CREATE TABLE testimonies (
        rumor TEXT, receiver INTEGER, first INTEGER, length INTEGER, closed INTEGER, testimony TEXT NOT NULL,
        PRIMARY KEY (rumor, receiver, first, length, closed)
    ) WITHOUT ROWID
    ;
INSERT INTO "testimonies" VALUES('1b5eed76be85e814cfa82831afb8321c',2,0,1,1,'{"rumor":"1b5eed76be85e814cfa82831afb8321c","receiver":2,"first":0,"receipts":[[1797834493.9938426,3,false]],"as_of":1797834494.0754802,"closed":true}');
INSERT INTO "testimonies" VALUES('f160be8a5dc3dfc6c8aceeaf305c6395',2,0,3,0,'{"rumor":"f160be8a5dc3dfc6c8aceeaf305c6395","receiver":2,"first":0,"receipts":[[1797834518.5965283,5,false],[1797834518.619905,5,false],[1797834518.6868472,5,false]],"as_of":1797834518.7319858,"closed":false}');
INSERT INTO "testimonies" VALUES('f160be8a5dc3dfc6c8aceeaf305c6395',2,3,2,1,'{"rumor":"f160be8a5dc3dfc6c8aceeaf305c6395","receiver":2,"first":3,"receipts":[[1797834518.7754002,2,false],[1797834518.804177,1,false]],"as_of":1797834518.8139064,"closed":true}');
COMMIT;
