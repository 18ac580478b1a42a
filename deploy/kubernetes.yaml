# Needs the image in your own registry, and: kubectl create configmap swingwatch --from-file=site.toml
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swingwatch
spec:
  serviceName: swingwatch
  # For a standby, make this 2 and enable system.instance below. Each pod has a store of its own.
  replicas: 1
  # A pod that is not ready, as with a wrong site file, must not hold up the rollout that mends it.
  podManagementPolicy: Parallel
  minReadySeconds: 20  # of two, the first can take over before the second is replaced
  selector:
    matchLabels: {app: swingwatch}
  template:
    metadata:
      labels: {app: swingwatch}
    spec:
      automountServiceAccountToken: false
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: swingwatch}
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: swingwatch
          image: swingwatch:0.3.0
          args:
            - run
            - /etc/swingwatch/site.toml
            - --watch
            - --set=http.listen=0.0.0.0:9464
            - --set=store.path=/var/lib/swingwatch/swingwatch.db
            # - --set=system.instance=$(POD_NAME)
          ports:
            - {name: http, containerPort: 9464}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          envFrom:
            - secretRef: {name: swingwatch, optional: true}  # for mqtt.password_env
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: it fails while the PDC or the broker is away, and a rollout would wait for them.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: site, mountPath: /etc/swingwatch, readOnly: true}
            - {name: store, mountPath: /var/lib/swingwatch}
      volumes:
        - name: site
          configMap: {name: swingwatch}
  volumeClaimTemplates:
    - metadata:
        name: store
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: swingwatch
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # the metrics matter most when something is wrong
  selector: {app: swingwatch}
  ports:
    - {name: http, port: 9464}
