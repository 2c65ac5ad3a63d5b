BEGIN TRANSACTION;
CREATE TABLE nextpoint_checkpoints (
	study_id INTEGER NOT NULL, 
	state TEXT NOT NULL, 
	CONSTRAINT pk_nextpoint_checkpoints PRIMARY KEY (study_id), 
	CONSTRAINT fk_nextpoint_checkpoints_study_id FOREIGN KEY(study_id) REFERENCES nextpoint_studies (id)
);
INSERT INTO "nextpoint_checkpoints" VALUES(1,'{"format":1,"solver":"maps","problem":"837873f4b4436371091fda78","state_version":1,"state":{"steps":[{"ticket":1,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":2,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":3,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":4,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":5,"kind":"local","centre":3,"radius":0.3,"length":0.05141416624558262},{"ticket":6,"kind":"global","centre":0,"radius":0.0,"length":0.0}],"abandoned":[],"checks":[],"tunings":{"local":[0.01850399791508773,-1.24688879896304,-0.801568977301613,-0.028784082704933177]}},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(2,'{"format":1,"solver":"nelder-mead","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.2,"simplex":[{"position":[0.30000000000000004,0.7],"result":{"point":[0.3,0.7],"value":8.0,"objective":8.0,"residuals":[],"ticket":4},"surcharge":0.0},{"position":[0.5,0.5],"result":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},"surcharge":0.0},{"position":[0.5,0.7],"result":{"point":[0.5,0.7],"value":16.0,"objective":16.0,"residuals":[],"ticket":3},"surcharge":0.0}],"spread":4.0,"previous":null,"looked_inside":4.0},"began":0,"iteration":2,"revision":0,"journal":[{"asked":[0.30000000000000004,0.5],"point":[0.3,0.5],"ticket":6,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(3,'{"format":1,"solver":"spsa","problem":"837873f4b4436371091fda78","state_version":1,"state":{"iterate":[0.4125,0.4375],"step":0.1767766952966369,"c":0.04000000000000001,"stability":0.6,"a":0.0033175710929815652,"k":2,"curvature":399.9999999999997,"overshoot":0.2121320343559643,"small_steps":0,"probes_since_measured":4,"last_good":[0.45,0.45],"results":[{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},{"point":[0.45,0.45],"value":9.5,"objective":9.5,"residuals":[],"ticket":2},{"point":[0.55,0.55],"value":15.5,"objective":15.5,"residuals":[],"ticket":3},{"point":[0.45,0.55],"value":9.5,"objective":9.5,"residuals":[],"ticket":4},{"point":[0.55,0.45],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}]},"began":0,"iteration":1,"revision":0,"journal":[{"asked":[0.4497954594574733,0.4002045405425267],"point":[0.44979545945700006,0.400204540543],"ticket":6,"answer":null},{"asked":[0.37520454054252667,0.4747954594574733],"point":[0.375204540543,0.474795459457],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(4,'{"format":1,"solver":"fdsa","problem":"837873f4b4436371091fda78","state_version":1,"state":{"iterate":[0.30000000000000004,0.525],"step":0.2,"c":0.04000000000000001,"stability":0.3,"a":0.0039036659216264845,"k":2,"curvature":199.99999999999986,"overshoot":0.49999999999999994,"small_steps":0,"probes_since_measured":4,"last_good":[0.45,0.5],"results":[{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},{"point":[0.55,0.5],"value":15.25,"objective":15.25,"residuals":[],"ticket":2},{"point":[0.45,0.5],"value":9.25,"objective":9.25,"residuals":[],"ticket":3},{"point":[0.5,0.55],"value":12.25,"objective":12.25,"residuals":[],"ticket":4},{"point":[0.5,0.45],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}]},"began":0,"iteration":1,"revision":0,"journal":[{"asked":[0.33729545945747336,0.525],"point":[0.337295459457,0.525],"ticket":6,"answer":null},{"asked":[0.26270454054252673,0.525],"point":[0.262704540543,0.525],"ticket":null,"answer":null},{"asked":[0.30000000000000004,0.5622954594574733],"point":[0.3,0.562295459457],"ticket":null,"answer":null},{"asked":[0.30000000000000004,0.4877045405425267],"point":[0.3,0.48770454054299994],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(5,'{"format":1,"solver":"hooke-jeeves","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.2,"best":{"point":[0.3,0.5],"value":4.0,"objective":4.0,"residuals":[],"ticket":3},"previous":[0.5,0.5]},"began":0,"iteration":2,"revision":0,"journal":[{"asked":[0.3,0.5],"point":[0.3,0.5],"ticket":3,"answer":{"point":[0.3,0.5],"value":4.0,"objective":4.0,"residuals":[],"ticket":3}},{"asked":[0.0,0.5],"point":[0.0,0.5],"ticket":6,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(6,'{"format":1,"solver":"one-at-a-time","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.2,"best":{"point":[0.3,0.5],"value":4.0,"objective":4.0,"residuals":[],"ticket":3},"axis":0,"heading":-1},"began":0,"iteration":2,"revision":0,"journal":[{"asked":[0.09999999999999998,0.5],"point":[0.1,0.5],"ticket":4,"answer":{"point":[0.1,0.5],"value":4.0,"objective":4.0,"residuals":[],"ticket":4}},{"asked":[0.5,0.5],"point":[0.5,0.5],"ticket":1,"answer":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1}},{"asked":[0.3,0.7],"point":[0.3,0.7],"ticket":5,"answer":{"point":[0.3,0.7],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}},{"asked":[0.3,0.3],"point":[0.3,0.3],"ticket":6,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(7,'{"format":1,"solver":"pattern-search","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.25,"best":{"point":[0.25,0.5],"value":3.25,"objective":3.25,"residuals":[],"ticket":3}},"began":0,"iteration":2,"revision":0,"journal":[{"asked":[0.5,0.5],"point":[0.5,0.5],"ticket":1,"answer":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1}},{"asked":[0.0,0.5],"point":[0.0,0.5],"ticket":6,"answer":null},{"asked":[0.25,0.75],"point":[0.25,0.75],"ticket":null,"answer":null},{"asked":[0.25,0.25],"point":[0.25,0.25],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(8,'{"format":1,"solver":"penalty-barrier","problem":"837873f4b4436371091fda78","state_version":1,"state":{"phase":{"level":{"number":1,"value":12.0,"units":{"objective":63.0713881248859,"residuals":[]},"samples":[{"point":[0.5,0.5],"objective":12.0,"ticket":1}],"cost":4},"anchor":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},"reach":0.2,"search":{"origin":[0.44000000000000006,0.5],"step":0.2,"simplex":[],"spread":0.0,"previous":null,"looked_inside":4.0},"stage":{"resolution":0.05,"best":null,"length":0,"quiet_points":0,"quiet_iterations":0},"recent":[],"finished":false,"found":null},"reach":0.2,"earlier":[]},"began":0,"iteration":3,"revision":0,"journal":[{"asked":[0.44000000000000006,0.5],"point":[0.44000000000000006,0.5],"ticket":3,"answer":{"point":[0.44000000000000006,0.5],"value":8.760000000000002,"objective":8.760000000000002,"residuals":[],"ticket":3}},{"asked":[0.6400000000000001,0.5],"point":[0.64,0.5],"ticket":6,"answer":null},{"asked":[0.44000000000000006,0.7],"point":[0.44000000000000006,0.7],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(9,'{"format":1,"solver":"multidirectional","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.2,"simplex":[{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},{"point":[0.5,0.7],"value":16.0,"objective":16.0,"residuals":[],"ticket":3},{"point":[0.7,0.5],"value":28.0,"objective":28.0,"residuals":[],"ticket":2}],"edges":[[0.0,0.2],[0.2,0.0]],"previous":null},"began":0,"iteration":1,"revision":0,"journal":[{"asked":[0.5,0.3],"point":[0.5,0.3],"ticket":4,"answer":{"point":[0.5,0.3],"value":16.0,"objective":16.0,"residuals":[],"ticket":4}},{"asked":[0.3,0.5],"point":[0.3,0.5],"ticket":5,"answer":{"point":[0.3,0.5],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}},{"asked":[0.5,0.6],"point":[0.5,0.6],"ticket":6,"answer":null},{"asked":[0.6,0.5],"point":[0.6,0.5],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(10,'{"format":1,"solver":"quasi-newton","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"step":0.2,"difference":1.4901161193847656e-8,"here":{"point":[0.3,0.49999999523199995],"value":4.000000000000002,"objective":4.000000000000002,"residuals":[],"ticket":4},"probes":[{"point":[0.500000014901,0.5],"value":12.00000089406002,"objective":12.00000089406002,"residuals":[],"ticket":2},{"point":[0.5,0.500000014901],"value":12.000000000000021,"objective":12.000000000000021,"residuals":[],"ticket":3}],"memory":{"point":[0.5,0.5],"unit":4.4703001034207546e-7,"gradient":[134219180.01570827,3.2000691615824977],"hessian":null},"side":1.0,"misses":0},"began":0,"iteration":1,"revision":0,"journal":[{"asked":[0.3000000149011612,0.49999999523199995],"point":[0.300000014901,0.49999999523199995],"ticket":5,"answer":{"point":[0.300000014901,0.49999999523199995],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}},{"asked":[0.3,0.5000000101331612],"point":[0.3,0.500000010133],"ticket":6,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(11,'{"format":1,"solver":"trust-region","problem":"837873f4b4436371091fda78","state_version":1,"state":{"origin":[0.5,0.5],"radius":0.2,"resolution":0.2,"points":[{"point":[0.3,0.5],"value":4.0,"objective":4.0,"residuals":[],"ticket":4},{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":1},{"point":[0.5,0.7],"value":16.0,"objective":16.0,"residuals":[],"ticket":3},{"point":[0.7,0.5],"value":28.0,"objective":28.0,"residuals":[],"ticket":2}],"units":[8.0],"hessians":[[[0.0,0.0],[0.0,0.0]]],"doubts":[1.0],"filter":[],"missed":false,"repairs":0},"began":0,"iteration":1,"revision":0,"journal":[{"asked":[0.2346014339235809,0.3109946361736042],"point":[0.23460143392399999,0.310994636174],"ticket":6,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(12,'{"format":1,"solver":"rsm","problem":"837873f4b4436371091fda78","state_version":1,"state":{"centre":[0.5,0.5],"width":0.1,"phase":"factorial","design":null,"earlier":null,"best":null,"exact":false},"began":0,"iteration":0,"revision":0,"journal":[{"asked":[0.6,0.4],"point":[0.6,0.4],"ticket":1,"answer":{"point":[0.6,0.4],"value":20.0,"objective":20.0,"residuals":[],"ticket":1}},{"asked":[0.5,0.5],"point":[0.5,0.5],"ticket":2,"answer":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[],"ticket":2}},{"asked":[0.6,0.6],"point":[0.6,0.6],"ticket":3,"answer":{"point":[0.6,0.6],"value":20.0,"objective":20.0,"residuals":[],"ticket":3}},{"asked":[0.4,0.4],"point":[0.4,0.4],"ticket":4,"answer":{"point":[0.4,0.4],"value":8.0,"objective":8.0,"residuals":[],"ticket":4}},{"asked":[0.5,0.5],"point":[0.5,0.5],"ticket":5,"answer":{"point":[0.5,0.5],"value":Infinity,"objective":Infinity,"residuals":[],"ticket":5}},{"asked":[0.4,0.6],"point":[0.4,0.6],"ticket":6,"answer":null},{"asked":[0.5,0.5],"point":[0.5,0.5],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(13,'{"format":1,"solver":"mls","problem":"837873f4b4436371091fda78","state_version":1,"state":{"mesh":0.1,"drawn":6,"searched":0},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(14,'{"format":1,"solver":"mags","problem":"837873f4b4436371091fda78","state_version":1,"state":{"mesh":0.039269908169872414,"drawn":5,"searched":1},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(15,'{"format":1,"solver":"dace","problem":"837873f4b4436371091fda78","state_version":1,"state":{"began":0,"size":11,"drawn":6,"checked":false},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(16,'{"format":1,"solver":"maps-classic","problem":"837873f4b4436371091fda78","state_version":1,"state":{"mesh":0.1,"drawn":5,"searched":1},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(17,'{"format":1,"solver":"grid","problem":"837873f4b4436371091fda78","state_version":1,"state":{"levels":[4,3],"visited":6},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(18,'{"format":1,"solver":"random","problem":"837873f4b4436371091fda78","state_version":1,"state":{"drawn":6},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(19,'{"format":1,"solver":"nelder-mead","problem":"86973d1d9ce437c85f7ad81a","state_version":1,"state":{"inner":{"origin":[0.5,0.5],"step":0.2,"simplex":[{"position":[0.5,0.5],"result":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[-0.5],"ticket":1},"surcharge":0.0},{"position":[0.7,0.5],"result":{"point":[0.7,0.5],"value":28.0,"objective":28.0,"residuals":[-1.5],"ticket":2},"surcharge":0.0},{"position":[0.5,0.7],"result":{"point":[0.5,0.7],"value":38.264770378335356,"objective":16.0,"residuals":[1.5],"ticket":3},"surcharge":0.0}],"spread":16.0,"previous":null,"looked_inside":4.0},"origin":[0.5,0.5],"merit":{"units":{"objective":82.46211251235322,"residuals":[11.180339887498949]},"weight":30.0,"multipliers":[0.0],"inside":false,"previous_error":null},"stage":{"resolution":0.03,"best":{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[-0.5],"ticket":1},"length":3,"quiet_points":0,"quiet_iterations":0},"recent":[{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[-0.5],"ticket":1},{"point":[0.7,0.5],"value":28.0,"objective":28.0,"residuals":[-1.5],"ticket":2},{"point":[0.5,0.7],"value":16.0,"objective":16.0,"residuals":[1.5],"ticket":3},{"point":[0.5,0.5],"value":12.0,"objective":12.0,"residuals":[-0.5],"ticket":1},{"point":[0.7,0.5],"value":28.0,"objective":28.0,"residuals":[-1.5],"ticket":2},{"point":[0.5,0.7],"value":38.264770378335356,"objective":16.0,"residuals":[1.5],"ticket":3}]},"began":0,"iteration":2,"revision":0,"journal":[{"asked":[0.7,0.30000000000000004],"point":[0.7,0.3],"ticket":4,"answer":{"point":[0.7,0.3],"value":32.0,"objective":32.0,"residuals":[-3.5],"ticket":4}},{"asked":[0.6499999999999999,0.4],"point":[0.65,0.4],"ticket":5,"answer":{"point":[0.65,0.4],"value":Infinity,"objective":Infinity,"residuals":[Infinity],"ticket":5}},{"asked":[0.6,0.5],"point":[0.6,0.5],"ticket":6,"answer":null},{"asked":[0.5,0.6],"point":[0.5,0.6],"ticket":null,"answer":null}],"stop":null}');
INSERT INTO "nextpoint_checkpoints" VALUES(20,'{"format":1,"solver":"maps","problem":"921a767e37d6069b47304e43","state_version":1,"state":{"steps":[{"ticket":2,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":3,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":4,"kind":"design","centre":0,"radius":0.0,"length":0.0},{"ticket":5,"kind":"local","centre":3,"radius":0.3,"length":0.17633353625506792},{"ticket":6,"kind":"local","centre":3,"radius":0.24,"length":0.05584973332323512}],"abandoned":[],"checks":[],"tunings":{}},"began":0,"iteration":0,"revision":0,"journal":[],"stop":null}');
CREATE TABLE nextpoint_events (
	study_id INTEGER NOT NULL, 
	number BIGINT NOT NULL, 
	at DOUBLE NOT NULL, 
	kind TEXT NOT NULL, 
	trial BIGINT, 
	actor TEXT, 
	data TEXT NOT NULL, 
	CONSTRAINT pk_nextpoint_events PRIMARY KEY (study_id, number), 
	CONSTRAINT fk_nextpoint_events_study_id FOREIGN KEY(study_id) REFERENCES nextpoint_studies (id)
);
INSERT INTO "nextpoint_events" VALUES(1,1,1.79774070338522601124e+09,'created',NULL,NULL,'{"definition":{"name":"maps","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps","design_size":null,"radius":0.3},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(1,2,1.79774070455391764633e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,3,1.79774070456586194033e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,4,1.79774070459836697579e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,5,1.79774070461159467693e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,6,1.79774070464283823971e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,7,1.79774070464947748181e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,8,1.79774070467005014418e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,9,1.79774070468639850621e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,10,1.79774070514607119562e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,11,1.7977407051614522934e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(1,12,1.79774070521235585212e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,13,1.79774070522293400765e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(1,14,1.79774070523660922053e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(2,1,1.79774070526290297503e+09,'created',NULL,NULL,'{"definition":{"name":"nelder-mead","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"reflection":1.0,"expansion":2.0,"contraction":0.5,"shrink":0.5,"x_tolerance":1e-05,"f_tolerance":1e-10,"restart":true},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(2,2,1.79774070529271960258e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,3,1.79774070530093646046e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,4,1797740705.3107,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,5,1.79774070531972551345e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,6,1.79774070532770204543e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,7,1.79774070533410263057e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,8,1.79774070534802818304e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,9,1.7977407053588297367e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,10,1.79774070537231898305e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,11,1.79774070538037848473e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(2,12,1.79774070538977527623e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,13,1.79774070539577889441e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(2,14,1.79774070540424489974e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(3,1,1.79774070542729806901e+09,'created',NULL,NULL,'{"definition":{"name":"spsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"spsa","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"a":null,"A":null,"alpha":0.602,"c":null,"gamma":0.101,"step":null,"max_step":null,"measure_every":10,"x_tolerance":1e-06,"pairs":1},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(3,2,1.79774070543633389474e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,3,1.79774070544211196902e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,4,1.79774070545409464828e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,5,1.7977407054600148201e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,6,1.79774070546826386456e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,7,1.7977407054747242928e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,8,1.79774070548629021646e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,9,1.79774070549489927298e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,10,1.79774070551077389716e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,11,1.7977407055172715187e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(3,12,1.79774070554105854036e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,13,1.79774070554950499535e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(3,14,1.79774070556161975863e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(4,1,1.79774070557215642925e+09,'created',NULL,NULL,'{"definition":{"name":"fdsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"fdsa","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"a":null,"A":null,"alpha":0.602,"c":null,"gamma":0.101,"step":null,"max_step":null,"measure_every":10,"x_tolerance":1e-06},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(4,2,1.7977407055944228172e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,3,1.79774070560720872873e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,4,1.7977407056232786179e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,5,1.79774070563964939121e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,6,1.79774070565731739997e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,7,1.79774070566732907302e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,8,1.79774070568054723743e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,9,1.79774070568727159505e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,10,1.7977407056981294155e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,11,1.79774070570914864543e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(4,12,1.79774070571957826614e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,13,1.79774070573421621325e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(4,14,1.79774070574454832081e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(5,1,1.79774070576869869231e+09,'created',NULL,NULL,'{"definition":{"name":"hooke-jeeves","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"hooke-jeeves","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"shrink":0.5,"x_tolerance":1e-05,"measure_pattern_point":false},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(5,2,1.79774070577882838246e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,3,1.79774070578824377063e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,4,1.7977407058124129772e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,5,1.79774070582456254956e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,6,1.79774070584011244774e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,7,1.79774070584734416006e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,8,1.79774070585516810424e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,9,1.79774070586368489264e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,10,1.79774070588598775866e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,11,1.79774070589577770239e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(5,12,1.79774070590734577181e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,13,1.79774070592138075826e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(5,14,1.79774070593103837967e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(6,1,1.79774070595320963864e+09,'created',NULL,NULL,'{"definition":{"name":"one-at-a-time","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"one-at-a-time","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"shrink":0.5,"x_tolerance":1e-05},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(6,2,1.79774070596369719508e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,3,1.79774070597301936151e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,4,1.79774070598336267474e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,5,1.79774070599148821829e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,6,1.79774070600031590457e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,7,1.7977407060081555843e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,8,1.79774070601881051059e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,9,1.7977407060285432339e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,10,1.7977407060420928001e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,11,1.79774070604726934428e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(6,12,1.79774070605806422229e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,13,1.79774070606752657888e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(6,14,1.7977407060788173675e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(7,1,1.79774070609343576427e+09,'created',NULL,NULL,'{"definition":{"name":"pattern-search","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"pattern-search","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.25,"shrink":0.5,"x_tolerance":1e-05,"opportunistic":false},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(7,2,1.79774070614031934731e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,3,1.79774070617290782927e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,4,1.79774070619894266133e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,5,1.79774070621827077864e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,6,1.79774070623707604406e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,7,1.79774070624928450582e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,8,1.79774070625750946993e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,9,1797740706.26288,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,10,1.79774070627143192288e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,11,1.79774070627718877794e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(7,12,1.79774070628760123248e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,13,1.79774070629270529744e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(7,14,1.79774070629793047905e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(8,1,1.79774070633527731895e+09,'created',NULL,NULL,'{"definition":{"name":"penalty-barrier","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"penalty-barrier","gradient":"spsa","search":"nelder-mead","direction":null,"samples":40,"spacing":0.06,"window":3,"surface_tolerance":0.1,"sampling_share":0.2,"step":0.2,"barrier_weight":0.01,"level_gain":null,"x_tolerance":0.0001,"kernel":"thin-plate","model_tolerance":0.001},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(8,2,1.79774070642896676057e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,3,1.79774070644253230102e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,4,1.79774070645890617376e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,5,1.79774070646488809584e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,6,1.7977407064799537659e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,7,1.79774070648582339282e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,8,1.79774070649758172034e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,9,1.79774070650330638878e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,10,1.79774070651431131361e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,11,1.79774070651986384397e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(8,12,1.79774070653775668148e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,13,1.7977407065454025269e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(8,14,1.79774070655796432494e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(9,1,1.79774070660423493381e+09,'created',NULL,NULL,'{"definition":{"name":"multidirectional","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"multidirectional","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"expansion":2.0,"contraction":0.5,"x_tolerance":1e-05,"restart":true},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(9,2,1.79774070661755847933e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,3,1.7977407066333107948e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,4,1.79774070664844799046e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,5,1.79774070665848016738e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,6,1.79774070667301893227e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,7,1.79774070668448019026e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,8,1.79774070669863700864e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,9,1.79774070670599365236e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,10,1.79774070671964025496e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,11,1.79774070672711515426e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(9,12,1.79774070673930048947e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,13,1.79774070674805116652e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(9,14,1.79774070675485777856e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(10,1,1.79774070679883050914e+09,'created',NULL,NULL,'{"definition":{"name":"quasi-newton","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"quasi-newton","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"difference":null,"sufficient_decrease":0.0001,"backtracking":0.5,"x_tolerance":1e-07},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(10,2,1.79774070683316302297e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,3,1.79774070684079980853e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,4,1.79774070685802459714e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,5,1.79774070686828732488e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,6,1.79774070688172197336e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,7,1.797740706888468504e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,8,1.79774070689976286883e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,9,1.7977407069076449871e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,10,1.79774070692333841326e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,11,1.79774070693504405028e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(10,12,1.79774070695015525823e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,13,1.79774070695675063135e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(10,14,1.79774070696252942077e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(11,1,1.79774070698301243779e+09,'created',NULL,NULL,'{"definition":{"name":"trust-region","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"trust-region","radius":0.2,"poor":0.25,"good":0.75,"shrink":0.5,"growth":2.0,"points":null,"x_tolerance":1e-07},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(11,2,1.7977407070125439167e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,3,1.797740707018957138e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,4,1.79774070703108358381e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,5,1.79774070704031753539e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,6,1.79774070706059598922e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,7,1.79774070706851029398e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,8,1.79774070708225870134e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,9,1.79774070708995842935e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,10,1.79774070710878753663e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,11,1.79774070711482596403e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(11,12,1797740707.1327,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,13,1.79774070714853620531e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(11,14,1.79774070715961790086e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(12,1,1.79774070718735790247e+09,'created',NULL,NULL,'{"definition":{"name":"rsm","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"rsm","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"width":0.1,"centre_points":3,"full_factorial":false,"significance":2.0,"widening":2.0,"x_tolerance":1e-05},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(12,2,1.79774070722665977478e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,3,1.79774070723586487773e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,4,1.7977407072485587597e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,5,1.79774070725405502317e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,6,1.79774070726541519162e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,7,1.79774070727094221113e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,8,1.79774070728328490254e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,9,1.79774070728931617741e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,10,1.79774070730520272253e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,11,1.79774070731092381475e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(12,12,1.79774070732321619983e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,13,1.79774070733235144612e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(12,14,1797740707.34444,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(13,1,1.79774070745540452001e+09,'created',NULL,NULL,'{"definition":{"name":"mls","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mls","exploration":0.0,"design_size":null,"radius":0.3333333333333333,"levels":11},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(13,2,1.79774070758869433401e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,3,1.79774070759406542777e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,4,1.79774070762849330898e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,5,1.79774070763334560389e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,6,1.79774070766008186336e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,7,1.79774070766774630549e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,8,1.79774070771156358719e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,9,1.79774070771647810932e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,10,1.7977407077438495159e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,11,1.79774070774841213224e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(13,12,1.79774070777883386617e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,13,1.79774070778710985188e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(13,14,1.79774070779256463052e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(14,1,1.79774070781365966791e+09,'created',NULL,NULL,'{"definition":{"name":"mags","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mags","design_size":null,"x_tolerance":1e-05,"mesh":0.039269908169872414},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(14,2,1.79774070854563832282e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,3,1.79774070855356311792e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,4,1.79774070856907677642e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,5,1.79774070860416221619e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,6,1.79774070862025618557e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,7,1.79774070864047336585e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,8,1.79774070865732145309e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,9,1.79774070866492938994e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,10,1.79774070867954349523e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,11,1.79774070868606519702e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(14,12,1.79774070870419883723e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,13,1.79774070871078419688e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(14,14,1.79774070871701955797e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(15,1,1.79774070873005032541e+09,'created',NULL,NULL,'{"definition":{"name":"dace","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"dace","design_size":null},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(15,2,1.79774070874736142163e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,3,1.79774070875608730319e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,4,1.79774070877652335166e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,5,1.79774070878490638738e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,6,1.79774070879731345177e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,7,1.79774070880331468579e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,8,1.79774070881419587141e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,9,1.79774070882537651059e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,10,1.79774070883692359918e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,11,1.79774070884284496306e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(15,12,1.79774070885472249991e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,13,1.79774070886082458498e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(15,14,1.79774070886637210844e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(16,1,1.79774070887769341466e+09,'created',NULL,NULL,'{"definition":{"name":"maps-classic","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps-classic","design_size":null,"x_tolerance":1e-05,"mesh":0.1,"weight":2.0,"decay":0.8},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(16,2,1.79774070890472197539e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,3,1.79774070891343665124e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,4,1.7977407089257075787e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,5,1.79774070893740797044e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,6,1.79774070895479321481e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,7,1.79774070898001766204e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,8,1.7977407089910452366e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,9,1.79774070900051832202e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,10,1.79774070901436853415e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,11,1.79774070902807569507e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(16,12,1.7977407090473563671e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,13,1.79774070905643820758e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(16,14,1.79774070906257462504e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(17,1,1.79774070908453202245e+09,'created',NULL,NULL,'{"definition":{"name":"grid","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"grid","levels":null},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(17,2,1.79774070909958457948e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,3,1.79774070910861849788e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,4,1.79774070911778783795e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,5,1.79774070912874865527e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,6,1.79774070913777637482e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,7,1.79774070914843201634e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,8,1.79774070915796923639e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,9,1.79774070916415905948e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,10,1.79774070917534422872e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,11,1.79774070918701910971e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(17,12,1.79774070919976139068e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,13,1.79774070920818066594e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(17,14,1.79774070921631550792e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(18,1,1.79774070922733521463e+09,'created',NULL,NULL,'{"definition":{"name":"random","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"random"},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(18,2,1.79774071020872044566e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,3,1797740710.22159,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,4,1.79774071022984385488e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,5,1.79774071024519610409e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,6,1.79774071025386810297e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,7,1.79774071026579737664e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,8,1.7977407102736797333e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,9,1.79774071028190660474e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,10,1.797740710292072773e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,11,1.79774071030033302312e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(18,12,1.79774071031118178368e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,13,1.79774071031780982013e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(18,14,1.79774071032452130314e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(19,1,1.79774071033678627009e+09,'created',NULL,NULL,'{"definition":{"name":"wrapped","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3"],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"reflection":1.0,"expansion":2.0,"contraction":0.5,"shrink":0.5,"x_tolerance":1e-05,"f_tolerance":1e-10,"restart":true},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(19,2,1.79774071035522317891e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,3,1.79774071037322235103e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,4,1.79774071038361620902e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,5,1.79774071040196681018e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,6,1.79774071041622042653e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,7,1.79774071042589473723e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,8,1.7977407104451777935e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,9,1.79774071045284104339e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,10,1.79774071046360349652e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,11,1.79774071047013735778e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(19,12,1.79774071048062729838e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,13,1.79774071048701667785e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(19,14,1.79774071049427032475e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(20,1,1.79774071050448751448e+09,'created',NULL,NULL,'{"definition":{"name":"untidy","parameters":{"x":{"min":0,"max":10,"step":0.1,"unit":"µm","start":1},"y":{"min":0.01,"max":10,"scale":"log"},"kind":{"choices":["A",2,true]}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3","x + y <= 15"],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps","design_size":null,"radius":0.3},"seed":1,"lease_seconds":null}}');
INSERT INTO "nextpoint_events" VALUES(20,2,1.79774071052056288715e+09,'asked',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,3,1.79774071052936172481e+09,'told',1,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,4,1.79774071055561327934e+09,'asked',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,5,1.79774071056417608259e+09,'told',2,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,6,1.79774071058421611784e+09,'asked',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,7,1.7977407105955581665e+09,'told',3,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,8,1.79774071061594438556e+09,'asked',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,9,1.79774071062413787844e+09,'told',4,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,10,1.79774071066582155232e+09,'asked',5,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,11,1.79774071067742395395e+09,'failed',5,NULL,'{"reason":"knock"}');
INSERT INTO "nextpoint_events" VALUES(20,12,1.79774071077787899971e+09,'asked',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,13,1.79774071078799271578e+09,'released',6,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,14,1.79774071079474043848e+09,'asked',7,'rig','{}');
INSERT INTO "nextpoint_events" VALUES(20,15,1.79774071080271530156e+09,'corrected',1,NULL,'{"before":{"state":"completed","parameters":{"x":1.0,"y":0.3162277660168,"kind":2},"outputs":{"f":25.93772233983198,"g":-0.18377223398319997},"errors":null,"note":null,"failure":null},"after":{"state":"completed","parameters":{"x":1.03,"y":0.3162277660168,"kind":2},"outputs":{"f":1e+23,"g":-0.0},"errors":{"f":0.5},"note":null,"failure":null}}');
INSERT INTO "nextpoint_events" VALUES(20,16,1.79774071081270146376e+09,'voided',2,NULL,'{"before":{"state":"completed","parameters":{"x":1.3,"y":0.03348088299231,"kind":2},"outputs":{"f":28.15631213960284,"g":-0.61651911700769},"errors":null,"note":null,"failure":null},"reason":"loose cable"}');
INSERT INTO "nextpoint_events" VALUES(20,17,1.79774071082082128529e+09,'added',8,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,18,1.79774071082985067364e+09,'queued',9,NULL,'{}');
INSERT INTO "nextpoint_events" VALUES(20,19,1.79774071094111657139e+09,'imported',NULL,NULL,'{"added":1,"completed":0,"extended":0,"first_trial":10,"last_trial":10}');
INSERT INTO "nextpoint_events" VALUES(20,20,1.79774071095630741121e+09,'amended',NULL,NULL,'{"before":{"parameters":{"x":{"min":0,"max":10,"step":0.1,"unit":"µm","start":1},"y":{"min":0.01,"max":10,"scale":"log"},"kind":{"choices":["A",2,true]}}},"after":{"parameters":{"x":{"min":0,"max":10,"step":0.1,"unit":"µm","start":1},"y":{"min":0.01,"max":10,"scale":"log"},"kind":{"choices":["A",2,true]},"z":{"min":0,"max":1}}},"backfill":{"z":0.5}}');
INSERT INTO "nextpoint_events" VALUES(20,21,1.79774071097710871694e+09,'asked',9,'other rig','{}');
INSERT INTO "nextpoint_events" VALUES(20,22,1.79774071098795771598e+09,'told',9,'other rig','{}');
CREATE TABLE nextpoint_receipts (
	study_id INTEGER NOT NULL, 
	kind TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	data TEXT NOT NULL, 
	CONSTRAINT pk_nextpoint_receipts PRIMARY KEY (study_id, kind, "key"), 
	CONSTRAINT fk_nextpoint_receipts_study_id FOREIGN KEY(study_id) REFERENCES nextpoint_studies (id)
);
INSERT INTO "nextpoint_receipts" VALUES(1,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(2,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(3,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(4,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(5,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(6,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(7,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(8,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(9,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(10,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(11,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(12,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(13,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(14,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(15,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(16,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(17,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(18,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(19,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(20,'ask','the last ask','{"trials":[7]}');
INSERT INTO "nextpoint_receipts" VALUES(20,'trial','own','{"trial":8,"sent":{"parameters":{"x":12,"y":1,"kind":"A"},"outputs":{"f":0.1,"g":null,"log":"run 7"}}}');
CREATE TABLE nextpoint_schema_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT nextpoint_schema_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "nextpoint_schema_version" VALUES('0001');
CREATE TABLE nextpoint_sessions (
	digest TEXT NOT NULL, 
	token_id INTEGER NOT NULL, 
	expires_at DOUBLE NOT NULL, 
	CONSTRAINT pk_nextpoint_sessions PRIMARY KEY (digest), 
	CONSTRAINT fk_nextpoint_sessions_token_id FOREIGN KEY(token_id) REFERENCES nextpoint_tokens (id)
);
CREATE TABLE nextpoint_studies (
	id INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	definition TEXT NOT NULL, 
	posted TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	hold TEXT, 
	stop TEXT, 
	error TEXT, 
	found_noisy BOOLEAN NOT NULL, 
	outputs_since TEXT NOT NULL, 
	counts TEXT NOT NULL, 
	spent BIGINT NOT NULL, 
	version BIGINT NOT NULL, 
	revision BIGINT NOT NULL, 
	last_ticket BIGINT NOT NULL, 
	last_trial BIGINT NOT NULL, 
	last_event BIGINT NOT NULL, 
	CONSTRAINT pk_nextpoint_studies PRIMARY KEY (id), 
	CONSTRAINT uq_nextpoint_studies_name UNIQUE (name)
);
INSERT INTO "nextpoint_studies" VALUES(1,'maps','{"name":"maps","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps","design_size":null,"radius":0.3},"seed":1,"lease_seconds":null}','{"name":"maps","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps"},"seed":1,"lease_seconds":null}',1.79774070336519980429e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(2,'nelder-mead','{"name":"nelder-mead","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"reflection":1.0,"expansion":2.0,"contraction":0.5,"shrink":0.5,"x_tolerance":1e-05,"f_tolerance":1e-10,"restart":true},"seed":1,"lease_seconds":null}','{"name":"nelder-mead","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead"},"seed":1,"lease_seconds":null}',1.79774070526202249531e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(3,'spsa','{"name":"spsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"spsa","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"a":null,"A":null,"alpha":0.602,"c":null,"gamma":0.101,"step":null,"max_step":null,"measure_every":10,"x_tolerance":1e-06,"pairs":1},"seed":1,"lease_seconds":null}','{"name":"spsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"spsa"},"seed":1,"lease_seconds":null}',1.79774070542617917063e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(4,'fdsa','{"name":"fdsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"fdsa","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"a":null,"A":null,"alpha":0.602,"c":null,"gamma":0.101,"step":null,"max_step":null,"measure_every":10,"x_tolerance":1e-06},"seed":1,"lease_seconds":null}','{"name":"fdsa","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"fdsa"},"seed":1,"lease_seconds":null}',1.79774070557113146776e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(5,'hooke-jeeves','{"name":"hooke-jeeves","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"hooke-jeeves","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"shrink":0.5,"x_tolerance":1e-05,"measure_pattern_point":false},"seed":1,"lease_seconds":null}','{"name":"hooke-jeeves","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"hooke-jeeves"},"seed":1,"lease_seconds":null}',1.79774070576619100572e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(6,'one-at-a-time','{"name":"one-at-a-time","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"one-at-a-time","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"shrink":0.5,"x_tolerance":1e-05},"seed":1,"lease_seconds":null}','{"name":"one-at-a-time","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"one-at-a-time"},"seed":1,"lease_seconds":null}',1797740705.95226,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(7,'pattern-search','{"name":"pattern-search","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"pattern-search","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.25,"shrink":0.5,"x_tolerance":1e-05,"opportunistic":false},"seed":1,"lease_seconds":null}','{"name":"pattern-search","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"pattern-search"},"seed":1,"lease_seconds":null}',1.79774070609124660491e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(8,'penalty-barrier','{"name":"penalty-barrier","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"penalty-barrier","gradient":"spsa","search":"nelder-mead","direction":null,"samples":40,"spacing":0.06,"window":3,"surface_tolerance":0.1,"sampling_share":0.2,"step":0.2,"barrier_weight":0.01,"level_gain":null,"x_tolerance":0.0001,"kernel":"thin-plate","model_tolerance":0.001},"seed":1,"lease_seconds":null}','{"name":"penalty-barrier","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"penalty-barrier"},"seed":1,"lease_seconds":null}',1.79774070633426809309e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(9,'multidirectional','{"name":"multidirectional","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"multidirectional","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"expansion":2.0,"contraction":0.5,"x_tolerance":1e-05,"restart":true},"seed":1,"lease_seconds":null}','{"name":"multidirectional","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"multidirectional"},"seed":1,"lease_seconds":null}',1.79774070660297679898e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(10,'quasi-newton','{"name":"quasi-newton","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"quasi-newton","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"difference":null,"sufficient_decrease":0.0001,"backtracking":0.5,"x_tolerance":1e-07},"seed":1,"lease_seconds":null}','{"name":"quasi-newton","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"quasi-newton"},"seed":1,"lease_seconds":null}',1.79774070679769039154e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(11,'trust-region','{"name":"trust-region","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"trust-region","radius":0.2,"poor":0.25,"good":0.75,"shrink":0.5,"growth":2.0,"points":null,"x_tolerance":1e-07},"seed":1,"lease_seconds":null}','{"name":"trust-region","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"trust-region"},"seed":1,"lease_seconds":null}',1.79774070698205947873e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(12,'rsm','{"name":"rsm","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"rsm","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"width":0.1,"centre_points":3,"full_factorial":false,"significance":2.0,"widening":2.0,"x_tolerance":1e-05},"seed":1,"lease_seconds":null}','{"name":"rsm","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"rsm"},"seed":1,"lease_seconds":null}',1.79774070718624281884e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(13,'mls','{"name":"mls","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mls","exploration":0.0,"design_size":null,"radius":0.3333333333333333,"levels":11},"seed":1,"lease_seconds":null}','{"name":"mls","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mls"},"seed":1,"lease_seconds":null}',1.79774070745447111128e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(14,'mags','{"name":"mags","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mags","design_size":null,"x_tolerance":1e-05,"mesh":0.039269908169872414},"seed":1,"lease_seconds":null}','{"name":"mags","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"mags"},"seed":1,"lease_seconds":null}',1.79774070781264066693e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(15,'dace','{"name":"dace","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"dace","design_size":null},"seed":1,"lease_seconds":null}','{"name":"dace","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"dace"},"seed":1,"lease_seconds":null}',1.79774070872907376292e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(16,'maps-classic','{"name":"maps-classic","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps-classic","design_size":null,"x_tolerance":1e-05,"mesh":0.1,"weight":2.0,"decay":0.8},"seed":1,"lease_seconds":null}','{"name":"maps-classic","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps-classic"},"seed":1,"lease_seconds":null}',1.79774070887661266329e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(17,'grid','{"name":"grid","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"grid","levels":null},"seed":1,"lease_seconds":null}','{"name":"grid","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"grid"},"seed":1,"lease_seconds":null}',1.79774070908336472515e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(18,'random','{"name":"random","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"random"},"seed":1,"lease_seconds":null}','{"name":"random","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":[],"budget":12,"target":null,"noisy":null,"solver":{"name":"random"},"seed":1,"lease_seconds":null}',1.79774070922637081151e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(19,'wrapped','{"name":"wrapped","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3"],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead","constraint_handling":"augmented-lagrangian","penalty_weight":30.0,"penalty_growth":4.0,"penalty_exponent":2.0,"step":0.2,"reflection":1.0,"expansion":2.0,"contraction":0.5,"shrink":0.5,"x_tolerance":1e-05,"f_tolerance":1e-10,"restart":true},"seed":1,"lease_seconds":null}','{"name":"wrapped","parameters":{"x":{"min":0,"max":10},"y":{"min":0,"max":10}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3"],"budget":12,"target":null,"noisy":null,"solver":{"name":"nelder-mead"},"seed":1,"lease_seconds":null}',1.79774071033546829225e+09,NULL,NULL,NULL,0,'{}','{"queued":0,"running":1,"completed":4,"failed":1,"expired":0,"released":1,"void":0}',6,6,0,6,7,14);
INSERT INTO "nextpoint_studies" VALUES(20,'untidy','{"name":"untidy","parameters":{"x":{"min":0,"max":10,"step":0.1,"unit":"µm","start":1},"y":{"min":0.01,"max":10,"scale":"log"},"kind":{"choices":["A",2,true]},"z":{"min":0,"max":1}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3","x + y <= 15"],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps","design_size":null,"radius":0.3},"seed":1,"lease_seconds":null}','{"name":"untidy","parameters":{"x":{"min":0,"max":10,"step":0.1,"unit":"µm","start":1},"y":{"min":0.01,"max":10,"scale":"log"},"kind":{"choices":["A",2,true]}},"outputs":{"f":{},"g":{}},"minimize":"f","maximize":null,"constraints":["g <= 3","x + y <= 15"],"budget":12,"target":null,"noisy":null,"solver":{"name":"maps"},"seed":1,"lease_seconds":null}',1.79774071050328302385e+09,NULL,NULL,NULL,1,'{}','{"queued":0,"running":1,"completed":5,"failed":2,"expired":0,"released":1,"void":1}',6,9,3,6,10,22);
CREATE TABLE nextpoint_tokens (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	label TEXT, 
	role TEXT NOT NULL, 
	study TEXT, 
	created_at DOUBLE NOT NULL, 
	revoked_at DOUBLE, 
	CONSTRAINT pk_nextpoint_tokens PRIMARY KEY (id), 
	CONSTRAINT uq_nextpoint_tokens_digest UNIQUE (digest)
);
CREATE TABLE nextpoint_trials (
	study_id INTEGER NOT NULL, 
	number BIGINT NOT NULL, 
	ticket BIGINT NOT NULL, 
	state TEXT NOT NULL, 
	origin TEXT NOT NULL, 
	why TEXT NOT NULL, 
	parameters TEXT NOT NULL, 
	point_key TEXT NOT NULL, 
	suggested TEXT, 
	suggested_key TEXT, 
	outputs TEXT, 
	errors TEXT, 
	objectives TEXT, 
	feasible BOOLEAN, 
	standing INTEGER, 
	score DOUBLE, 
	failure TEXT, 
	condemned BOOLEAN NOT NULL, 
	on_offer BOOLEAN NOT NULL, 
	worker TEXT, 
	note TEXT, 
	asked_at DOUBLE, 
	told_at DOUBLE, 
	lease_seconds DOUBLE, 
	lease_expires_at DOUBLE, 
	CONSTRAINT pk_nextpoint_trials PRIMARY KEY (study_id, number), 
	CONSTRAINT fk_nextpoint_trials_study_id FOREIGN KEY(study_id) REFERENCES nextpoint_studies (id)
);
INSERT INTO "nextpoint_trials" VALUES(1,1,1,'completed','solver','initial design','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070455391764633e+09,1.79774070456586194033e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,2,2,'completed','solver','initial design','{"x":4.9233263731,"y":6.81183159351}','acedd823e54e6f5867e524e0',NULL,NULL,'{"f":14.828570806902986,"g":4.35016840696}',NULL,'[14.828570806902986]',1,0,1.48285708069029862343e+01,NULL,0,0,NULL,NULL,1.79774070459836697579e+09,1.79774070461159467693e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,3,3,'completed','solver','initial design','{"x":3.44864964485,"y":3.32770287991}','243cbdd0aca309581dd8e498',NULL,NULL,'{"f":7.89516345138534,"g":1.6033780574849998}',NULL,'[7.89516345138534]',1,0,7.89516345138534,NULL,0,0,NULL,NULL,1.79774070464283823971e+09,1.79774070464947748181e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,4,4,'completed','solver','initial design','{"x":6.90919935703,"y":5.04959344864}','675ca9ae18cf47589346aa1f',NULL,NULL,'{"f":27.102697837211775,"g":1.5949937701249994}',NULL,'[27.102697837211775]',1,0,2.7102697837211774611e+01,NULL,0,0,NULL,NULL,1.79774070467005014418e+09,1.79774070468639850621e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,5,5,'failed','solver','model optimum','{"x":3.49224381149,"y":3.83999302983}','1db706551680a676304f64a3',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070514607119562e+09,1.7977407051614522934e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,6,6,'released','solver','expected improvement','{"x":0.0,"y":10.0}','5e35714c6151a8ffa396cf52',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070521235585212e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(1,7,6,'running','solver','retry of trial 6: expected improvement','{"x":0.0,"y":10.0}','5e35714c6151a8ffa396cf52',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070523660922053e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,1,1,'completed','solver','first simplex','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070529271960258e+09,1.79774070530093646046e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,2,2,'completed','solver','first simplex','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1797740705.3107,1.79774070531972551345e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,3,3,'completed','solver','first simplex','{"x":5.0,"y":7.0}','9751eff92abf5c9ed30c81e9',NULL,NULL,'{"f":16.0,"g":4.5}',NULL,'[16.0]',1,0,16.0,NULL,0,0,NULL,NULL,1.79774070532770204543e+09,1.79774070533410263057e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,4,4,'completed','solver','reflection','{"x":3.0,"y":7.0}','a74c74d7c31453bc7d12de8e',NULL,NULL,'{"f":8.0,"g":5.5}',NULL,'[8.0]',1,0,8.0,NULL,0,0,NULL,NULL,1.79774070534802818304e+09,1.7977407053588297367e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,5,5,'failed','solver','expansion','{"x":1.0,"y":8.0}','3d6327cc68b1eddf17d1006a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070537231898305e+09,1.79774070538037848473e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,6,6,'released','solver','reflection','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070538977527623e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(2,7,6,'running','solver','retry of trial 6: reflection','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070540424489974e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,1,1,'completed','solver','iterate and gradient probes of iteration 1','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070543633389474e+09,1.79774070544211196902e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,2,2,'completed','solver','iterate and gradient probes of iteration 1','{"x":4.5,"y":4.5}','ba6facef307b62038a86c2b2',NULL,NULL,'{"f":9.5,"g":2.25}',NULL,'[9.5]',1,0,9.5,NULL,0,0,NULL,NULL,1.79774070545409464828e+09,1.7977407054600148201e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,3,3,'completed','solver','iterate and gradient probes of iteration 1','{"x":5.5,"y":5.5}','4f4b8d9a6dc3666443883a92',NULL,NULL,'{"f":15.5,"g":2.75}',NULL,'[15.5]',1,0,15.5,NULL,0,0,NULL,NULL,1.79774070546826386456e+09,1.7977407054747242928e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,4,4,'completed','solver','iterate and gradient probes of iteration 1','{"x":4.5,"y":5.5}','f4998430943f3e2975ad0d46',NULL,NULL,'{"f":9.5,"g":3.25}',NULL,'[9.5]',1,0,9.5,NULL,0,0,NULL,NULL,1.79774070548629021646e+09,1.79774070549489927298e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,5,5,'failed','solver','iterate and gradient probes of iteration 1','{"x":5.5,"y":4.5}','4e61e150d8e9dbd3fabff971',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070551077389716e+09,1.7977407055172715187e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,6,6,'released','solver','gradient probes of iteration 2','{"x":4.49795459457,"y":4.00204540543}','13c35df26c7d951565dd3bd0',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070554105854036e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(3,7,6,'running','solver','retry of trial 6: gradient probes of iteration 2','{"x":4.49795459457,"y":4.00204540543}','13c35df26c7d951565dd3bd0',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070556161975863e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,1,1,'completed','solver','iterate and gradient probes of iteration 1','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.7977407055944228172e+09,1.79774070560720872873e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,2,2,'completed','solver','iterate and gradient probes of iteration 1','{"x":5.5,"y":5.0}','af4f7a0731f38db7e23648db',NULL,NULL,'{"f":15.25,"g":2.25}',NULL,'[15.25]',1,0,15.25,NULL,0,0,NULL,NULL,1.7977407056232786179e+09,1.79774070563964939121e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,3,3,'completed','solver','iterate and gradient probes of iteration 1','{"x":4.5,"y":5.0}','7c1d3487e162878d8473f104',NULL,NULL,'{"f":9.25,"g":2.75}',NULL,'[9.25]',1,0,9.25,NULL,0,0,NULL,NULL,1.79774070565731739997e+09,1.79774070566732907302e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,4,4,'completed','solver','iterate and gradient probes of iteration 1','{"x":5.0,"y":5.5}','54a5d0fcf23d652d66e11553',NULL,NULL,'{"f":12.25,"g":3.0}',NULL,'[12.25]',1,0,12.25,NULL,0,0,NULL,NULL,1.79774070568054723743e+09,1.79774070568727159505e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,5,5,'failed','solver','iterate and gradient probes of iteration 1','{"x":5.0,"y":4.5}','3be9848cdc811748f444c1d5',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.7977407056981294155e+09,1.79774070570914864543e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,6,6,'released','solver','gradient probes of iteration 2','{"x":3.37295459457,"y":5.25}','ca8fe4d9081526076a25f624',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070571957826614e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(4,7,6,'running','solver','retry of trial 6: gradient probes of iteration 2','{"x":3.37295459457,"y":5.25}','ca8fe4d9081526076a25f624',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070574454832081e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,1,1,'completed','solver','start','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070577882838246e+09,1.79774070578824377063e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,2,2,'completed','solver','exploratory move','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1.7977407058124129772e+09,1.79774070582456254956e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,3,3,'completed','solver','exploratory move','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,'{"f":4.0,"g":3.5}',NULL,'[4.0]',1,0,4.0,NULL,0,0,NULL,NULL,1.79774070584011244774e+09,1.79774070584734416006e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,4,4,'completed','solver','exploratory move','{"x":3.0,"y":7.0}','a74c74d7c31453bc7d12de8e',NULL,NULL,'{"f":8.0,"g":5.5}',NULL,'[8.0]',1,0,8.0,NULL,0,0,NULL,NULL,1.79774070585516810424e+09,1.79774070586368489264e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,5,5,'failed','solver','exploratory move','{"x":3.0,"y":3.0}','74ff9f514a03eb1dc2001ab2',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070588598775866e+09,1.79774070589577770239e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,6,6,'released','solver','exploratory move after a pattern move','{"x":0.0,"y":5.0}','3be94a2a93b121f1a3defd3a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070590734577181e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(5,7,6,'running','solver','retry of trial 6: exploratory move after a pattern move','{"x":0.0,"y":5.0}','3be94a2a93b121f1a3defd3a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070593103837967e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,1,1,'completed','solver','start','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070596369719508e+09,1.79774070597301936151e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,2,2,'completed','solver','raise x','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1.79774070598336267474e+09,1.79774070599148821829e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,3,3,'completed','solver','lower x','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,'{"f":4.0,"g":3.5}',NULL,'[4.0]',1,0,4.0,NULL,0,0,NULL,NULL,1.79774070600031590457e+09,1.7977407060081555843e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,4,4,'completed','solver','lower x','{"x":1.0,"y":5.0}','d31e6b6c38f5e896442ff1cd',NULL,NULL,'{"f":4.0,"g":4.5}',NULL,'[4.0]',1,0,4.0,NULL,0,0,NULL,NULL,1.79774070601881051059e+09,1.7977407060285432339e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,5,5,'failed','solver','raise y','{"x":3.0,"y":7.0}','a74c74d7c31453bc7d12de8e',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.7977407060420928001e+09,1.79774070604726934428e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,6,6,'released','solver','lower y','{"x":3.0,"y":3.0}','74ff9f514a03eb1dc2001ab2',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070605806422229e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(6,7,6,'running','solver','retry of trial 6: lower y','{"x":3.0,"y":3.0}','74ff9f514a03eb1dc2001ab2',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.7977407060788173675e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,1,1,'completed','solver','start and its core pattern','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070614031934731e+09,1.79774070617290782927e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,2,2,'completed','solver','start and its core pattern','{"x":7.5,"y":5.0}','38cacba8aead8295f63c46cf',NULL,NULL,'{"f":33.25,"g":1.25}',NULL,'[33.25]',1,0,33.25,NULL,0,0,NULL,NULL,1.79774070619894266133e+09,1.79774070621827077864e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,3,3,'completed','solver','start and its core pattern','{"x":2.5,"y":5.0}','8ca2e3ad24cefb486a322f28',NULL,NULL,'{"f":3.25,"g":3.75}',NULL,'[3.25]',1,0,3.25,NULL,0,0,NULL,NULL,1.79774070623707604406e+09,1.79774070624928450582e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,4,4,'completed','solver','start and its core pattern','{"x":5.0,"y":7.5}','c378ac27e6adcd07b26ebc45',NULL,NULL,'{"f":18.25,"g":5.0}',NULL,'[18.25]',1,0,18.25,NULL,0,0,NULL,NULL,1.79774070625750946993e+09,1797740706.26288,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,5,5,'failed','solver','start and its core pattern','{"x":5.0,"y":2.5}','309ee14163212eb041060e1a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070627143192288e+09,1.79774070627718877794e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,6,6,'released','solver','core pattern','{"x":0.0,"y":5.0}','3be94a2a93b121f1a3defd3a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070628760123248e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(7,7,6,'running','solver','retry of trial 6: core pattern','{"x":0.0,"y":5.0}','3be94a2a93b121f1a3defd3a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070629793047905e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,1,1,'completed','solver','start','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070642896676057e+09,1.79774070644253230102e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,2,2,'completed','solver','level 1: beside its first point','{"x":5.6,"y":5.0}','06135844b2e12965e8cb90ca',NULL,NULL,'{"f":15.959999999999997,"g":2.2}',NULL,'[15.959999999999997]',1,0,1.59599999999999972999e+01,NULL,0,0,NULL,NULL,1.79774070645890617376e+09,1.79774070646488809584e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,3,3,'completed','solver','level 1: beside its first point','{"x":4.4,"y":5.0}','69d372fd26ce8b8abc852a3b',NULL,NULL,'{"f":8.760000000000002,"g":2.8}',NULL,'[8.760000000000002]',1,0,8.76000000000000156319e+00,NULL,0,0,NULL,NULL,1.7977407064799537659e+09,1.79774070648582339282e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,4,4,'completed','solver','level 1: beside its first point','{"x":5.0,"y":5.6}','2338dac856c475574acb3f32',NULL,NULL,'{"f":12.36,"g":3.0999999999999996}',NULL,'[12.36]',1,0,12.36,NULL,0,0,NULL,NULL,1.79774070649758172034e+09,1.79774070650330638878e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,5,5,'failed','solver','level 1: beside its first point','{"x":5.0,"y":4.4}','20f593ee128ce1e6b7c0b49d',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070651431131361e+09,1.79774070651986384397e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,6,6,'released','solver','level 1: descent, first simplex','{"x":6.4,"y":5.0}','fe78d2e06884fa74ab8708e1',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070653775668148e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(8,7,6,'running','solver','retry of trial 6: level 1: descent, first simplex','{"x":6.4,"y":5.0}','fe78d2e06884fa74ab8708e1',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070655796432494e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,1,1,'completed','solver','first simplex','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070661755847933e+09,1.7977407066333107948e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,2,2,'completed','solver','first simplex','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1.79774070664844799046e+09,1.79774070665848016738e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,3,3,'completed','solver','first simplex','{"x":5.0,"y":7.0}','9751eff92abf5c9ed30c81e9',NULL,NULL,'{"f":16.0,"g":4.5}',NULL,'[16.0]',1,0,16.0,NULL,0,0,NULL,NULL,1.79774070667301893227e+09,1.79774070668448019026e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,4,4,'completed','solver','reflection','{"x":5.0,"y":3.0}','9f5a145d12a5c387ce61bbb0',NULL,NULL,'{"f":16.0,"g":0.5}',NULL,'[16.0]',1,0,16.0,NULL,0,0,NULL,NULL,1.79774070669863700864e+09,1.79774070670599365236e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,5,5,'failed','solver','reflection','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070671964025496e+09,1.79774070672711515426e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,6,6,'released','solver','contraction','{"x":5.0,"y":6.0}','791cee1c24d698d159d0c328',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070673930048947e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(9,7,6,'running','solver','retry of trial 6: contraction','{"x":5.0,"y":6.0}','791cee1c24d698d159d0c328',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070675485777856e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,1,1,'completed','solver','finite difference','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070683316302297e+09,1.79774070684079980853e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,2,2,'completed','solver','finite difference','{"x":5.00000014901,"y":5.0}','ebdd0a47092bd0606c513428',NULL,NULL,'{"f":12.00000089406002,"g":2.499999925495}',NULL,'[12.00000089406002]',1,0,1.20000008940600206837e+01,NULL,0,0,NULL,NULL,1.79774070685802459714e+09,1.79774070686828732488e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,3,3,'completed','solver','finite difference','{"x":5.0,"y":5.00000014901}','134143b456e8c4a574876adc',NULL,NULL,'{"f":12.000000000000021,"g":2.50000014901}',NULL,'[12.000000000000021]',1,0,1.20000000000000213158e+01,NULL,0,0,NULL,NULL,1.79774070688172197336e+09,1.797740706888468504e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,4,4,'completed','solver','line search','{"x":3.0,"y":4.99999995232}','78ecaccf8b7058753466fd59',NULL,NULL,'{"f":4.000000000000002,"g":3.4999999523199996}',NULL,'[4.000000000000002]',1,0,4.00000000000000177635e+00,NULL,0,0,NULL,NULL,1.79774070689976286883e+09,1.7977407069076449871e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,5,5,'failed','solver','finite difference','{"x":3.00000014901,"y":4.99999995232}','107f82c25f2472abcd1e0a59',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070692333841326e+09,1.79774070693504405028e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,6,6,'released','solver','finite difference','{"x":3.0,"y":5.00000010133}','faee23234ce3d5c5e143edce',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070695015525823e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(10,7,6,'running','solver','retry of trial 6: finite difference','{"x":3.0,"y":5.00000010133}','faee23234ce3d5c5e143edce',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070696252942077e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,1,1,'completed','solver','first interpolation','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.7977407070125439167e+09,1.797740707018957138e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,2,2,'completed','solver','first interpolation','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1.79774070703108358381e+09,1.79774070704031753539e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,3,3,'completed','solver','first interpolation','{"x":5.0,"y":7.0}','9751eff92abf5c9ed30c81e9',NULL,NULL,'{"f":16.0,"g":4.5}',NULL,'[16.0]',1,0,16.0,NULL,0,0,NULL,NULL,1.79774070706059598922e+09,1.79774070706851029398e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,4,4,'completed','solver','first interpolation','{"x":3.0,"y":5.0}','0071e0fd2d4cd43a72b2c01a',NULL,NULL,'{"f":4.0,"g":3.5}',NULL,'[4.0]',1,0,4.0,NULL,0,0,NULL,NULL,1.79774070708225870134e+09,1.79774070708995842935e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,5,5,'failed','solver','first interpolation','{"x":5.0,"y":3.0}','9f5a145d12a5c387ce61bbb0',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070710878753663e+09,1.79774070711482596403e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,6,6,'released','solver','model optimum','{"x":2.34601433924,"y":3.10994636174}','b65aa91f187f8623b378db72',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1797740707.1327,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(11,7,6,'running','solver','retry of trial 6: model optimum','{"x":2.34601433924,"y":3.10994636174}','b65aa91f187f8623b378db72',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070715961790086e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,1,1,'completed','solver','factorial design','{"x":6.0,"y":4.0}','9672e2da33255803080afd2a',NULL,NULL,'{"f":20.0,"g":1.0}',NULL,'[20.0]',1,0,20.0,NULL,0,0,NULL,NULL,1.79774070722665977478e+09,1.79774070723586487773e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,2,2,'completed','solver','factorial design','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.7977407072485587597e+09,1.79774070725405502317e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,3,3,'completed','solver','factorial design','{"x":6.0,"y":6.0}','cbf51eb3c9cad89505a04e4f',NULL,NULL,'{"f":20.0,"g":3.0}',NULL,'[20.0]',1,0,20.0,NULL,0,0,NULL,NULL,1.79774070726541519162e+09,1.79774070727094221113e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,4,4,'completed','solver','factorial design','{"x":4.0,"y":4.0}','1d281e17e891a5b70456a9d1',NULL,NULL,'{"f":8.0,"g":2.0}',NULL,'[8.0]',1,0,8.0,NULL,0,0,NULL,NULL,1.79774070728328490254e+09,1.79774070728931617741e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,5,5,'failed','solver','replicate: factorial design','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070730520272253e+09,1.79774070731092381475e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,6,6,'released','solver','factorial design','{"x":4.0,"y":6.0}','5022d73aa18b14accda79bea',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070732321619983e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(12,7,6,'running','solver','retry of trial 6: factorial design','{"x":4.0,"y":6.0}','5022d73aa18b14accda79bea',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1797740707.34444,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,1,1,'completed','solver','sphere design','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774070758869433401e+09,1.79774070759406542777e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,2,2,'completed','solver','sphere design','{"x":4.34886570909,"y":8.26911842036}','0c674953ade781b6fd16839f',NULL,NULL,'{"f":19.20430536567593,"g":6.094685565815}',NULL,'[19.20430536567593]',1,0,1.92043053656759283853e+01,NULL,0,0,NULL,NULL,1.79774070762849330898e+09,1.79774070763334560389e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,3,3,'completed','solver','sphere design','{"x":3.61115209607,"y":1.96978340529}','1a5ee40b0d34b68c93272c06',NULL,NULL,'{"f":14.778023687526622,"g":0.16420735725500002}',NULL,'[14.778023687526622]',1,0,1.47780236875266215434e+01,NULL,0,0,NULL,NULL,1.79774070766008186336e+09,1.79774070766774630549e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,4,4,'completed','solver','sphere design','{"x":7.45275997686,"y":2.74277169807}','2c86f512189a9ed051562a4f',NULL,NULL,'{"f":37.82767097228006,"g":-0.9836082903600003}',NULL,'[37.82767097228006]',1,0,3.78276709722800603681e+01,NULL,0,0,NULL,NULL,1.79774070771156358719e+09,1.79774070771647810932e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,5,5,'failed','solver','sphere design','{"x":1.68968139023,"y":5.39102661406}','531f0b903ec30c77c6e839cc',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.7977407077438495159e+09,1.79774070774841213224e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,6,6,'released','solver','sphere design','{"x":7.90466726429,"y":6.63524285501}','19f295af5687dae7346f7d96',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070777883386617e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(13,7,6,'running','solver','retry of trial 6: sphere design','{"x":7.90466726429,"y":6.63524285501}','19f295af5687dae7346f7d96',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070779256463052e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,1,1,'completed','solver','Latin hypercube','{"x":4.71238898038,"y":3.53429173529}','2812b2a04c0feaabf1d29dc2',NULL,NULL,'{"f":12.505354698126055,"g":1.1780972451}',NULL,'[12.505354698126055]',1,0,1.25053546981260552681e+01,NULL,0,0,NULL,NULL,1.79774070854563832282e+09,1.79774070855356311792e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,2,2,'completed','solver','Latin hypercube','{"x":8.63937979737,"y":5.49778714378}','d47ea4d982bf11225b2ceddc',NULL,NULL,'{"f":47.32915613423754,"g":1.1780972450950005}',NULL,'[47.32915613423754]',1,0,4.73291561342375430862e+01,NULL,0,0,NULL,NULL,1.79774070856907677642e+09,1.79774070860416221619e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,3,3,'completed','solver','Latin hypercube','{"x":7.85398163397,"y":8.24668071567}','4f83b746a88bf08b71a2b9b4',NULL,NULL,'{"f":47.81003664036153,"g":4.319689898684999}',NULL,'[47.81003664036153]',1,0,4.7810036640361531111e+01,NULL,0,0,NULL,NULL,1.79774070862025618557e+09,1.79774070864047336585e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,4,4,'completed','solver','Latin hypercube','{"x":3.53429173529,"y":0.3926990817}','4c2067f1aa9d26dfd7f8e1cb',NULL,NULL,'{"f":26.581272880747225,"g":-1.374446785945}',NULL,'[26.581272880747225]',1,0,2.65812728807472247187e+01,NULL,0,0,NULL,NULL,1.79774070865732145309e+09,1.79774070866492938994e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,5,5,'failed','solver','Latin hypercube','{"x":1.1780972451,"y":7.46128255228}','444b6c8bac8bbad6e1c75cba',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070867954349523e+09,1.79774070868606519702e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,6,6,'released','solver','model optimum','{"x":4.71238898038,"y":3.14159265359}','6a8812cf563a222a7d0f150f',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070870419883723e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(14,7,6,'running','solver','retry of trial 6: model optimum','{"x":4.71238898038,"y":3.14159265359}','6a8812cf563a222a7d0f150f',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070871701955797e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,1,1,'completed','solver','Latin hypercube','{"x":6.69277447876,"y":5.71664082528}','5b6439ef4c521c69c52a9c69',NULL,NULL,'{"f":25.535706380959184,"g":2.3702535859}',NULL,'[25.535706380959184]',1,0,2.5535706380959183547e+01,NULL,0,0,NULL,NULL,1.79774070874736142163e+09,1.79774070875608730319e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,2,2,'completed','solver','Latin hypercube','{"x":0.28339072748,"y":9.70661885072}','aa30357e89c4657b117b0dc6',NULL,NULL,'{"f":28.099008400454494,"g":9.56492348698}',NULL,'[28.099008400454494]',1,0,2.80990084004544939935e+01,NULL,0,0,NULL,NULL,1.79774070877652335166e+09,1.79774070878490638738e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,3,3,'completed','solver','Latin hypercube','{"x":2.47749894145,"y":7.19242767713}','e5ff0190db48c1069cb56d74',NULL,NULL,'{"f":8.034744358531519,"g":5.953678206405001}',NULL,'[8.034744358531519]',1,0,8.0347443585315190262e+00,NULL,0,0,NULL,NULL,1.79774070879731345177e+09,1.79774070880331468579e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,4,4,'completed','solver','Latin hypercube','{"x":8.59352452914,"y":8.42187440868}','9ada3370f7ca6edeb15bf81d',NULL,NULL,'{"f":58.18379018514996,"g":4.125112144110001}',NULL,'[58.18379018514996]',1,0,5.8183790185149959484e+01,NULL,0,0,NULL,NULL,1.79774070881419587141e+09,1.79774070882537651059e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,5,5,'failed','solver','Latin hypercube','{"x":9.91319620215,"y":4.04426395327}','14952e4154e122462ab49546',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070883692359918e+09,1.79774070884284496306e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,6,6,'released','solver','Latin hypercube','{"x":1.46845150748,"y":3.5621473325}','8cbca85a7214649fa4b6a814',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070885472249991e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(15,7,6,'running','solver','retry of trial 6: Latin hypercube','{"x":1.46845150748,"y":3.5621473325}','8cbca85a7214649fa4b6a814',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070886637210844e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,1,1,'completed','solver','Latin hypercube','{"x":5.0,"y":4.0}','0120a707621a8a575b3d5f4c',NULL,NULL,'{"f":13.0,"g":1.5}',NULL,'[13.0]',1,0,13.0,NULL,0,0,NULL,NULL,1.79774070890472197539e+09,1.79774070891343665124e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,2,2,'completed','solver','Latin hypercube','{"x":9.0,"y":5.0}','bf6101e1164940638ffa15f8',NULL,NULL,'{"f":52.0,"g":0.5}',NULL,'[52.0]',1,0,52.0,NULL,0,0,NULL,NULL,1.7977407089257075787e+09,1.79774070893740797044e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,3,3,'completed','solver','Latin hypercube','{"x":8.0,"y":8.0}','bd64c6deb1b493e1d40f3b73',NULL,NULL,'{"f":48.0,"g":4.0}',NULL,'[48.0]',1,0,48.0,NULL,0,0,NULL,NULL,1.79774070895479321481e+09,1.79774070898001766204e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,4,4,'completed','solver','Latin hypercube','{"x":4.0,"y":0.0}','fef634fda883845c9908828d',NULL,NULL,'{"f":32.0,"g":-2.0}',NULL,'[32.0]',1,0,32.0,NULL,0,0,NULL,NULL,1.7977407089910452366e+09,1.79774070900051832202e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,5,5,'failed','solver','Latin hypercube','{"x":1.0,"y":7.0}','2b9895dad9d22735b73dc64f',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070901436853415e+09,1.79774070902807569507e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,6,6,'released','solver','search criterion','{"x":4.0,"y":3.0}','d0c6924bfab73e987ded8d7c',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.7977407090473563671e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(16,7,6,'running','solver','retry of trial 6: search criterion','{"x":4.0,"y":3.0}','d0c6924bfab73e987ded8d7c',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070906257462504e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,1,1,'completed','solver','grid point','{"x":0.0,"y":0.0}','1e7a8671a1d98ab132fb2a0a',NULL,NULL,'{"f":32.0,"g":0.0}',NULL,'[32.0]',1,0,32.0,NULL,0,0,NULL,NULL,1.79774070909958457948e+09,1.79774070910861849788e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,2,2,'completed','solver','grid point','{"x":10.0,"y":5.0}','8386f73b401cf1e4fc4fad2d',NULL,NULL,'{"f":67.0,"g":0.0}',NULL,'[67.0]',1,0,67.0,NULL,0,0,NULL,NULL,1.79774070911778783795e+09,1.79774070912874865527e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,3,3,'completed','solver','grid point','{"x":6.66666666667,"y":0.0}','11f85645dd125096524d75e3',NULL,NULL,'{"f":49.77777777780889,"g":-3.333333333335}',NULL,'[49.77777777780889]',1,0,4.97777777778088932354e+01,NULL,0,0,NULL,NULL,1.79774070913777637482e+09,1.79774070914843201634e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,4,4,'completed','solver','grid point','{"x":3.33333333333,"y":10.0}','1c67bb32b4048624fa5b5107',NULL,NULL,'{"f":29.77777777776889,"g":8.333333333335}',NULL,'[29.77777777776889]',1,0,2.97777777777688896776e+01,NULL,0,0,NULL,NULL,1.79774070915796923639e+09,1.79774070916415905948e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,5,5,'failed','solver','grid point','{"x":0.0,"y":5.0}','3be94a2a93b121f1a3defd3a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774070917534422872e+09,1.79774070918701910971e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,6,6,'released','solver','grid point','{"x":10.0,"y":10.0}','9be87b3e77d0c26cccb29a56',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774070919976139068e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(17,7,6,'running','solver','retry of trial 6: grid point','{"x":10.0,"y":10.0}','9be87b3e77d0c26cccb29a56',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774070921631550792e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,1,1,'completed','solver','Sobol sequence','{"x":2.8616916202,"y":1.62635304034}','12eeb1aaaca2a4a8424dc42a',NULL,NULL,'{"f":15.124006256746064,"g":0.19550723024000005}',NULL,'[15.124006256746064]',1,0,1.51240062567460640252e+01,NULL,0,0,NULL,NULL,1.79774071020872044566e+09,1797740710.22159,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,2,2,'completed','solver','Sobol sequence','{"x":5.81783348694,"y":9.3796419166}','b4af6fd9e10505ddd1e5e736',NULL,NULL,'{"f":36.757115851640165,"g":6.470725173130001}',NULL,'[36.757115851640165]',1,0,3.67571158516401652605e+01,NULL,0,0,NULL,NULL,1.79774071022984385488e+09,1.79774071024519610409e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,3,3,'completed','solver','Sobol sequence','{"x":8.37916142307,"y":3.23108434677}','8d352c21c33701688c9d750d',NULL,NULL,'{"f":46.82276304982659,"g":-0.9584963647650002}',NULL,'[46.82276304982659]',1,0,4.68227630498265909872e+01,NULL,0,0,NULL,NULL,1.79774071025386810297e+09,1.79774071026579737664e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,4,4,'completed','solver','Sobol sequence','{"x":0.43640921824,"y":5.43138531968}','5298adfddfcb7a6df629ed13',NULL,NULL,'{"f":5.6309094268402635,"g":5.2131807105600005}',NULL,'[5.6309094268402635]',1,0,5.63090942684026352083e+00,NULL,0,0,NULL,NULL,1.7977407102736797333e+09,1.79774071028190660474e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,5,5,'failed','solver','Sobol sequence','{"x":1.94475100376,"y":3.92782202922}','b0bd64fc7303a68adddceb2b',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.797740710292072773e+09,1.79774071030033302312e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,6,6,'released','solver','Sobol sequence','{"x":9.23412320204,"y":7.39032962359}','eb2b67620658ab3e56a0168e',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774071031118178368e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(18,7,6,'running','solver','retry of trial 6: Sobol sequence','{"x":9.23412320204,"y":7.39032962359}','eb2b67620658ab3e56a0168e',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774071032452130314e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,1,1,'completed','solver','first simplex','{"x":5.0,"y":5.0}','a2c2d9648cb3bc048cf8a43b',NULL,NULL,'{"f":12.0,"g":2.5}',NULL,'[12.0]',1,0,12.0,NULL,0,0,NULL,NULL,1.79774071035522317891e+09,1.79774071037322235103e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,2,2,'completed','solver','first simplex','{"x":7.0,"y":5.0}','f636bca21fbad356f0ad696a',NULL,NULL,'{"f":28.0,"g":1.5}',NULL,'[28.0]',1,0,28.0,NULL,0,0,NULL,NULL,1.79774071038361620902e+09,1.79774071040196681018e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,3,3,'completed','solver','first simplex','{"x":5.0,"y":7.0}','9751eff92abf5c9ed30c81e9',NULL,NULL,'{"f":16.0,"g":4.5}',NULL,'[16.0]',0,1,1.5,NULL,0,0,NULL,NULL,1.79774071041622042653e+09,1.79774071042589473723e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,4,4,'completed','solver','reflection','{"x":7.0,"y":3.0}','2e07d1b7fc8a73f7fe252b53',NULL,NULL,'{"f":32.0,"g":-0.5}',NULL,'[32.0]',1,0,32.0,NULL,0,0,NULL,NULL,1.7977407104451777935e+09,1.79774071045284104339e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,5,5,'failed','solver','outside contraction','{"x":6.5,"y":4.0}','e28eb242b749e492e1faeb9a',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774071046360349652e+09,1.79774071047013735778e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,6,6,'released','solver','shrink','{"x":6.0,"y":5.0}','d1d5aa7b0cc9163d5a2bca35',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774071048062729838e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(19,7,6,'running','solver','retry of trial 6: shrink','{"x":6.0,"y":5.0}','d1d5aa7b0cc9163d5a2bca35',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774071049427032475e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,1,1,'completed','solver','start','{"x":1.03,"y":0.3162277660168,"kind":2,"z":0.5}','9e9f9431b2f5084daf6a3b23','{"x":1.0,"y":0.3162277660168,"kind":2,"z":0.5}','d1cf527a6995b8d65becf065','{"f":1e+23,"g":-0.0}','{"f":0.5}','[1e+23]',1,0,1.0e+23,NULL,0,0,NULL,NULL,1.79774071052056288715e+09,1.79774071080271530156e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,2,2,'void','solver','initial design','{"x":1.3,"y":0.03348088299231,"kind":2,"z":0.5}','31907737f219bf69a7135e17',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774071055561327934e+09,1.79774071056417608259e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,3,3,'completed','solver','initial design','{"x":4.8,"y":2.89509824291,"kind":"A","z":0.5}','6c1462f5475755be8cf6f245',NULL,NULL,'{"f":15.270611407000569,"g":0.49509824291000015}',NULL,'[15.270611407000569]',1,0,1.52706114070005689593e+01,NULL,0,0,NULL,NULL,1.79774071058421611784e+09,1.7977407105955581665e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,4,4,'completed','solver','initial design','{"x":8.8,"y":0.3304239959388,"kind":true,"z":0.5}','9d64dd1e9292a507cfa99907',NULL,NULL,'{"f":71.04494005770418,"g":-4.069576004061201}',NULL,'[71.04494005770418]',1,0,7.10449400577041814122e+01,NULL,0,0,NULL,NULL,1.79774071061594438556e+09,1.79774071062413787844e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,5,5,'failed','solver','model optimum','{"x":3.3,"y":5.492460759614,"kind":"A","z":0.5}','961b7ff56dc6ba52f6e451b6',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'knock',1,0,NULL,NULL,1.79774071066582155232e+09,1.79774071067742395395e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,6,6,'released','solver','model optimum','{"x":4.3,"y":2.437881300662,"kind":"A","z":0.5}','bd04bf5abd1ecb859e4a8e18',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,NULL,NULL,1.79774071077787899971e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,7,6,'running','solver','retry of trial 6: model optimum','{"x":4.3,"y":2.437881300662,"kind":"A","z":0.5}','bd04bf5abd1ecb859e4a8e18',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,0,'rig',NULL,1.79774071079474043848e+09,NULL,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,8,-8,'failed','own','own result','{"x":12.0,"y":1.0,"kind":"A","z":0.5}','aaa393b29ff9a753a5cae29b',NULL,NULL,'{"f":0.1,"g":null,"log":"run 7"}',NULL,NULL,NULL,NULL,NULL,'output g is null',0,0,NULL,'Prüfstand',NULL,1.79774071082082128529e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,9,-9,'completed','queue','queued by a user','{"x":3.0,"y":3.0,"kind":2,"z":0.5}','642eadd29b54e6b394d1f852',NULL,NULL,'{"f":9.0,"g":0.0}',NULL,'[9.0]',1,0,9.0,NULL,0,0,'other rig',NULL,1.79774071097710871694e+09,1.79774071098795771598e+09,NULL,NULL);
INSERT INTO "nextpoint_trials" VALUES(20,10,-10,'completed','import','imported','{"x":2.5,"y":4.0,"kind":"A","z":0.5}','d2c1b4b1a591fc90d1d2b7af',NULL,NULL,'{"f":4.25,"g":2.75}',NULL,'[4.25]',1,0,4.25,NULL,0,0,NULL,NULL,NULL,1.79774071094111657139e+09,NULL,NULL);
CREATE INDEX ix_nextpoint_trials_state ON nextpoint_trials (study_id, state, number);
CREATE INDEX ix_nextpoint_trials_ticket ON nextpoint_trials (study_id, ticket);
CREATE INDEX ix_nextpoint_trials_point ON nextpoint_trials (study_id, point_key);
CREATE INDEX ix_nextpoint_trials_rank ON nextpoint_trials (study_id, standing, score, number);
CREATE INDEX ix_nextpoint_trials_suggested ON nextpoint_trials (study_id, suggested_key) WHERE suggested_key IS NOT NULL;
CREATE INDEX ix_nextpoint_trials_offer ON nextpoint_trials (study_id, on_offer) WHERE on_offer = 1;
COMMIT;
